"""The numbers by which a run is judged, for one run or for many draws."""
