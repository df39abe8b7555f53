"""Cuts: functions of degree at most two that are not negative at any feasible point of a node.

A family is one module. It says why its cuts hold, subtracts their multiples from an objective, and restricts
them to a child.
"""
