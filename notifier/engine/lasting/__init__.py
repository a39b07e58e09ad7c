"""Lasting groups: one message lists all that is open in a group, and what has resolved.

A problem does not tell a destination that such a route names. It joins the group, which compares
its members with what each destination last heard, once in each interval.
"""
