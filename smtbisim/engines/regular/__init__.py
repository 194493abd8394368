"""What the engines on the regular model share.

`portfolio` compiles the model, starts the engines on it and on its reversal, and gives them their turns. `preference`
says which of them go on once there is a proof. `protocols` wraps all this for a model that comes from a protocol.
"""
