"""The tuned numbers of `map` and of the verdict, each with its reason.

The numbers of one decision are the fields of one frozen dataclass. The modules follow a scan's way: `signals`,
`calibration`, `screening`, `features`, `model` and `verdict`. `network` is for sensor networks. Tables' lengths,
blocks' sizes and the constants of single fits stay beside their code.
"""
