#pragma once

namespace gr::stbc
{

/// LLL reduction (delta = 3/4) of the columns of upper triangular `r`, which is overwritten.
/// `transform` gets the unimodular T for which R T is reduced. Both are column-major, size x size.
/// Returns the number of column swaps. On a singular R it stops early with a valid T.
int reduce_lll(int size, double* r, double* transform);

} // namespace gr::stbc
