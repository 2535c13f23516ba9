# How a fusion node is doing. The stamp is that of its last output.
std_msgs/Header header

string method
string backend            # numba or numpy

uint64 outputs
uint64 skipped_epochs     # left out because the method was too slow for the rate
uint64 widened_epochs     # at which the sources disagreed and the covariance was widened
uint64 resets

string[] unmeasured_axes  # that no source measured at the last epoch
string[] problems         # that concern no single source, in words

SourceStatus[] sources
