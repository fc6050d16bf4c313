"""The tuned numbers of `map` and of the verdict, each with its reason.

The numbers of one decision are the fields of one frozen dataclass. The modules follow a scan's way: `signals`,
`calibration`, `screening`, `features`, `model` and `verdict`. `network` is for sensor networks. Numbers that decide
nothing, such as a table's length or a block's size, stay beside their code.
"""
