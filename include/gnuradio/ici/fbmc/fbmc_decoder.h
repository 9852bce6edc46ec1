// The single-tap FBMC-OQAM decoders of Rottenberg, Mestre, Horlin and Louveaux.
#pragma once

#include <gnuradio/ici/fbmc/fbmc_channel.h>

namespace gr::ici {

struct FbmcDecoder {
    float eta_time, eta_frequency, eta_cross; // The pulse's constants.
    const float* noise;                       // [rx][bins], complex variances.
    bool optimized;
};

// From received[symbols][rx][bins], writes Re(B z) and the diagonal of B C B^H, each
// [symbols][tx][bins]. Where H is singular or a value is not finite, they are 0 and infinity.
// Needs rx >= tx. Channel is DenseChannel or SeparableChannel.
template <typename Channel>
void decode_fbmc(const FbmcShape& shape, const FbmcDecoder& decoder, const Channel& channel,
                 const Complex* received, float* cells, float* variances);

} // namespace gr::ici
