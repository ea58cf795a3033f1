# Covariances of trials, each samples × channels.

"Side by side, lags + 1 copies of the trial's start; copy l has lags − l zeros before it."
function embed_lags(trial::Mat, lags::Int)
    samples, channels = size(trial)
    lags < samples || error("$lags lags leave none of the trial's $samples samples")
    embedded = zeros(samples, channels * (lags + 1))
    for l in 0:lags, channel in 1:channels, t in 1:samples-lags
        embedded[t+lags-l, l*channels+channel] = trial[t, channel]
    end
    return embedded
end

function centre!(trial::Mat)
    for channel in 1:size(trial, 2)
        total = 0.0
        for t in 1:size(trial, 1)
            total += trial[t, channel]
        end
        for t in 1:size(trial, 1)
            trial[t, channel] -= total / size(trial, 1)
        end
    end
end

"The weight of the scaled identity, as scikit-learn's `ledoit_wolf` or `oas` has it."
function shrinkage(estimator::String, trial::Mat, sample::Mat)
    samples, n = size(trial)
    squares, trace = inner(sample, sample), tr(sample)
    spread = squares - trace^2 / n
    spread > 0 || return 0.0  # already a multiple of the identity
    estimator == "oas" && return min(1.0, (squares + trace^2) / ((samples + 1) * spread))
    fourth = 0.0
    for t in 1:samples
        power = 0.0
        for channel in 1:n
            power += trial[t, channel]^2
        end
        fourth += power^2
    end
    return clamp((fourth / samples - squares) / (samples * spread), 0.0, 1.0)
end

function covariance(trial::Mat, estimator::String, lags::Int, tikhonov::Float64)
    embedded = embed_lags(trial, lags)
    samples, n = size(embedded)
    estimator == "scm" || centre!(embedded)
    sample = mirror!(BLAS.syrk!('L', 'T', 1 / samples, embedded, 0.0, Mat(undef, n, n)))
    weight = estimator == "scm" ? 0.0 : shrinkage(estimator, embedded, sample)
    ridge = weight * tr(sample) / n + tikhonov
    scale!(sample, 1 - weight)
    for i in 1:n
        sample[i, i] += ridge
    end
    return sample
end
