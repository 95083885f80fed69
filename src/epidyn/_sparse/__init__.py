"""R0, equilibria and stability of a grouped model in numbers, without writing it out.

Each sum stays a variable of its own (`network`), so a Jacobian is as sparse as the model's text (`bordered`), even
where everyone meets everyone. What does not depend on the members is asked of the model's outline (`infection`).
"""
