# One function for each job.

function describe_job(job::Job)
    tolerance, julia, blas = string(TOLERANCE), Base.VERSION_STRING, String(blas_version())::String
    write_text(job.folder, "result.json", """{
        "stages": ["preprocess", "encode", "whiten", "fit", "distances", "cross_validate",
                   "probabilities", "prototype", "tangent_vectors", "train", "score",
                   "distance", "pairwise_distances", "mean"],
        "metrics": ["riemann", "logeuclid", "euclid"],
        "options": ["rate", "reject", "estimator", "lags", "metric"],
        "tolerance": $tolerance,
        "language": "Julia",
        "versions": {"Julia": "$julia", "BLAS": "$blas"}
        }""")
end

function preprocess_job(job::Job)
    data, sfreq, offset = read_matrix(job, "data"), number(job, "sfreq"), whole(job, "offset")
    markers = read_indices(job, "onsets")
    for i in 1:length(markers)
        markers[i] -= offset
    end
    windows = Windows(markers, fill(true, length(markers)), offset, whole(job, "length"))
    sections =
        butterworth(whole(job, "order"), number(job, "band_low"), number(job, "band_high"), sfreq)
    parallel(channel -> filtfilt!(data, channel, sections), size(data, 2))

    # invokelatest leaves the optional steps to be compiled when they are first needed.
    signal, up, down = data, whole(job, "rate_up"), whole(job, "rate_down")
    if up != down
        signal = Base.invokelatest(resample, data, up, down)::Mat
        Base.invokelatest(rescale!, windows, sfreq, up, down, size(signal, 1))
    end
    limit = number(job, "reject")
    isnan(limit) || Base.invokelatest(reject!, windows, signal, limit)
    trials, kept = cut(signal, windows)
    write_matrices(job, "trials", trials, windows.length, size(signal, 2))
    write_indices(job, "kept", kept)
end

function encode_job(job::Job)
    trials = read_stack(job, "trials")
    estimator, lags, tikhonov = text(job, "estimator"), whole(job, "lags"), number(job, "tikhonov")
    matrices, n = Vector{Mat}(undef, size(trials, 3)), size(trials, 2) * (lags + 1)
    parallel(length(matrices)) do i
        matrices[i] = covariance(page(trials, i), estimator, lags, tikhonov)
    end
    write_matrices(job, "covariances", matrices, n, n)
end

function whiten_job(job::Job)
    whitener, _ = whitening(read_matrices(job, "covariances"), number(job, "recenter"))
    write_array(job, "whitener", whitener)
end

function fit_job(job::Job)
    matrices, labels = read_matrices(job, "covariances"), read_indices(job, "labels")
    means, metric = Vector{Mat}(undef, whole(job, "classes")), text(job, "metric")
    parallel(length(means)) do class
        means[class] = class_mean(of_class(matrices, labels, class), metric)[1]
    end
    write_array(job, "means", means)
end

function distances_job(job::Job)
    means, matrices = read_matrices(job, "means"), read_matrices(job, "covariances")
    write_array(job, "distances", distances(means, matrices, text(job, "metric")))
end

function probabilities_job(job::Job)
    values = read_matrix(job, "distances")
    for trial in 1:size(values, 2)
        least, total = Inf, 0.0
        for class in 1:size(values, 1)
            least = min(least, values[class, trial]^2)
        end
        for class in 1:size(values, 1)
            total += values[class, trial] = exp(least - values[class, trial]^2)
        end
        for class in 1:size(values, 1)
            values[class, trial] /= total
        end
    end
    write_array(job, "probabilities", values)
end

function cross_validate_job(job::Job)
    plain = text(job, "classifier") == "mdm" && text(job, "paradigm") == "mi"
    plain || return Base.invokelatest(other_folds_job, job)
    matrices, count = read_matrices(job, "covariances"), whole(job, "folds")
    run = CrossValidation(
        matrices, read_indices(job, "labels"), read_indices(job, "folds"),
        text(job, "metric"), number(job, "recenter"),
        Mat(undef, whole(job, "classes"), length(matrices)), Vector{Int}(undef, length(matrices)),
        Vector{Vector{Mat}}(undef, count), Vector{Mat}(undef, count), fill(false, count))
    started = time_ns()
    parallel(fold -> run_fold!(run, fold), count)
    nanoseconds = Int(time_ns() - started)

    write_array(job, "distances", run.distances)
    write_indices(job, "predicted", run.predicted)
    for fold in 1:count
        suffix = string(fold - 1)
        write_array(job, "means_" * suffix, run.means[fold])
        isnan(run.share) || write_array(job, "whitener_" * suffix, run.whiteners[fold])
    end
    write_timing(job, nanoseconds, !(false in run.converged))
end
