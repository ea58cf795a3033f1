# Which trials are kept and where they lie, by Eegle's conventions. Samples count from 1.

mutable struct Windows
    markers::Vector{Int}
    kept::Vector{Bool}
    offset::Int
    length::Int
end

"Move the windows to a signal of `samples` samples, resampled by up/down."
function rescale!(windows::Windows, sfreq::Float64, up::Int, down::Int, samples::Int)
    markers = windows.markers
    for i in 1:length(markers)
        markers[i] = clamp(round(Int, markers[i] / sfreq * (sfreq * up / down)), 1, samples)
    end
    windows.offset = round(Int, windows.offset * up / down)
    windows.length = round(Int, windows.length * up / down)
end

"The log of the root mean square across channels, at each sample."
function log_amplitude(data::Mat)
    power = zeros(size(data, 1))
    for channel in 1:size(data, 2), t in 1:size(data, 1)
        power[t] += data[t, channel]^2
    end
    return Float64[log(sqrt(total / size(data, 2))) for total in power]
end

"Drop the trials that are too quiet, then those that are too loud. The offset is ignored."
function reject!(windows::Windows, data::Mat, limit::Float64)
    amplitude, width = log_amplitude(data), windows.length
    sorted, middle = sort(amplitude), length(amplitude) ÷ 2
    middle > max(width, 4) || error("rejection needs a recording more than two trials long")
    low, typical = sorted[10], sum(sorted[middle-width:middle+width]) / (2width + 1)
    high = typical + (typical - low) * limit
    for quiet in (true, false)
        cleared = 0  # a rejected trial takes with it the markers inside its window
        for (i, marker) in enumerate(windows.markers)
            windows.kept[i] && marker >= 1 || continue
            if marker > cleared && marker + width - 1 <= length(amplitude)
                window = amplitude[marker:marker+width-1]
                if quiet ? sum(window) / width < low : maximum(window) > high
                    cleared = marker + width - 1
                end
            end
            windows.kept[i] = marker > cleared
        end
    end
end

"Return the trials, each samples × channels, and their indices among the markers."
function cut(data::Mat, windows::Windows)
    trials, kept = Mat[], Int[]
    for i in 1:length(windows.markers)
        onset = windows.markers[i] + windows.offset
        windows.kept[i] && 1 < onset <= size(data, 1) - windows.length + 1 || continue
        trial = Mat(undef, windows.length, size(data, 2))
        for channel in 1:size(data, 2), t in 1:windows.length
            trial[t, channel] = data[onset+t-1, channel]
        end
        push!(trials, trial)
        push!(kept, i)
    end
    return trials, kept
end
