# Resampling by up/down, with a Kaiser-windowed sinc whose delay is taken out.

const ATTENUATION_DB = 60
const TRANSITION_SHARE = 0.2

"The modified Bessel function I₀, by its power series."
function bessel_i0(x::Float64)
    total = term = 1.0
    k = 0
    while term > eps() * total
        k += 1
        term *= (x / 2k)^2
        total += term
    end
    return total
end

function resampling_taps(up::Int, down::Int)
    cutoff = 1 / max(up, down)
    count = ceil(Int, (ATTENUATION_DB - 7.95) / (pi * 2.285 * (TRANSITION_SHARE * cutoff))) + 1
    half = (up * cld(count, up)) ÷ 2  # whole phases, then an odd length
    beta = 0.1102 * (ATTENUATION_DB - 8.7)
    taps = Float64[sinc(cutoff * k) * bessel_i0(beta * sqrt(1 - (k / half)^2)) for k in -half:half]
    return rmul!(taps, up / sum(taps))
end

"Samples × channels, with zeros taken beyond both ends."
function resample(data::Mat, up::Int, down::Int)
    taps = resampling_taps(up, down)
    half, samples = length(taps) ÷ 2, size(data, 1)
    result = Mat(undef, cld(samples * up, down), size(data, 2))
    parallel(size(data, 2)) do channel
        @inbounds for m in 1:size(result, 1)
            centre = (m - 1) * down
            total = 0.0
            for t in max(0, cld(centre - half, up)):min(samples - 1, fld(centre + half, up))
                total += taps[centre-t*up+half+1] * data[t+1, channel]
            end
            result[m, channel] = total
        end
    end
    return result
end
