"""The page of `explore`.

The server computes nothing and remembers nothing of the page: each request carries the model's text and the sliders'
values. A `worker` process answers it with one of the `tasks`, so that slow work delays no other, and can be ended.
"""
