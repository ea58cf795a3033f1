# A Butterworth band-pass, applied forward and backward.

"gain · (1 − z⁻²) / (1 + a1 z⁻¹ + a2 z⁻²)"
struct Section
    gain::Float64
    a1::Float64
    a2::Float64
end

"The section with the analogue poles p and q, and a gain of 1 at the analogue frequency `centre`."
function Section(p::ComplexF64, q::ComplexF64, centre::Float64)
    bilinear(s) = (1 + s) / (1 - s)
    a1, a2 = -real(bilinear(p) + bilinear(q)), real(bilinear(p) * bilinear(q))
    z = bilinear(complex(0.0, centre))
    return Section(abs((z * z + a1 * z + a2) / (z * z - 1)), a1, a2)
end

function butterworth(order::Int, low::Float64, high::Float64, sfreq::Float64)
    0 < low < high < sfreq / 2 || error("the band must lie below half the sampling rate")
    lower, upper = tan(pi * low / sfreq), tan(pi * high / sfreq)
    centre = sqrt(lower * upper)
    sections = Section[]
    # Each pole of the low-pass prototype becomes two; those below the real axis are conjugates.
    for k in 1:cld(order, 2)
        angle = pi * (2k - 1) / (2order)
        half = complex(-sin(angle), cos(angle)) * (upper - lower) / 2
        root = sqrt(half * half - lower * upper)
        if 2k - 1 == order
            push!(sections, Section(half + root, half - root, centre))
        else
            push!(sections, Section(half + root, conj(half + root), centre))
            push!(sections, Section(half - root, conj(half - root), centre))
        end
    end
    return sections
end

"Filter from `first` to `last`, as if the signal had stood at its first value for ever."
function sweep!(signal::Vector{Float64}, sections::Vector{Section}, first::Int, last::Int)
    near, far = zeros(length(sections)), zeros(length(sections))
    level = signal[first]  # a band-pass blocks a constant, so its steady state is rest
    @inbounds for t in first:(first < last ? 1 : -1):last
        y = signal[t] - level
        for k in 1:length(sections)
            section = sections[k]
            x = section.gain * y
            y = x + near[k]
            near[k] = far[k] - section.a1 * y
            far[k] = -x - section.a2 * y
        end
        signal[t] = y
    end
end

"Filter one column in place. Its ends are extended by point reflection, as far as SciPy's are."
function filtfilt!(data::Mat, channel::Int, sections::Vector{Section})
    samples, pad = size(data, 1), 3 * (2 * length(sections) + 1)
    samples > pad || error("the filter needs more than $pad samples")
    signal = Vector{Float64}(undef, samples + 2pad)
    start = (channel - 1) * samples + 1
    copyto!(signal, pad + 1, data, start, samples)
    for i in 1:pad
        signal[pad+1-i] = 2 * data[1, channel] - data[1+i, channel]
        signal[pad+samples+i] = 2 * data[samples, channel] - data[samples-i, channel]
    end
    sweep!(signal, sections, 1, length(signal))
    sweep!(signal, sections, length(signal), 1)
    copyto!(data, start, signal, pad + 1, samples)
    return nothing
end
