"""How a plan is written into packets and flow rules, under SRv6 and under SR-MPLS."""
