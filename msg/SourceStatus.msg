# How one source of a fusion node is doing.
string name
string topic

# One of: waiting, fused, extrapolated, carried, motion, aligning, gated, frozen, stale, disabled.
string state

# What is wrong, in words. Empty when nothing is.
string problem

string[] measured_axes        # of its newest sample: any of x, y, z, roll, pitch, yaw

float64 rate                  # Hz, in message time
float64 age                   # seconds from its newest sample to the newest of any source
float64 mahalanobis_distance  # from the other sources, at the last epoch
float64 information_share     # of the last output, from 0 to 1

uint64 received               # messages
uint64 fused                  # epochs that it took part in
uint64 gated                  # epochs at which the gate refused it

# Messages dropped: drop_counts[i] of them for drop_reasons[i].
string[] drop_reasons
uint64[] drop_counts
