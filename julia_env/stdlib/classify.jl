# Minimum distance to the class means, with optional recentring.

"Return the mean under `metric`, and whether it converged."
function class_mean(matrices::Vector{Mat}, metric::String)
    isempty(matrices) && error("a class has no training trials")
    metric == "riemann" && return riemann_mean(matrices)
    metric == "euclid" && return arithmetic_mean(matrices), true
    space = Workspace(size(matrices[1], 1))
    return exponential(arithmetic_mean(logarithms(matrices, space)), 1.0, space), true
end

function logarithms(matrices::Vector{Mat}, space::Workspace)
    result = Mat[]
    for matrix in matrices
        push!(result, logarithm(matrix, space))
    end
    return result
end

function of_class(matrices::Vector{Mat}, labels::Vector{Int}, class::Int)
    members = Mat[]
    for i in 1:length(matrices)
        labels[i] == class && push!(members, matrices[i])
    end
    return members
end

"Classes × trials, not squared."
function distances(means::Vector{Mat}, matrices::Vector{Mat}, metric::String)
    n = size(means[1], 1)
    result, space, buffer = Mat(undef, length(means), length(matrices)), Workspace(n), square(n)
    if metric == "riemann"
        whiteners = Mat[]
        for mean in means
            push!(whiteners, inverse_of_lower(cholesky_factor(mean)))
        end
        for trial in 1:length(matrices)
            factor = cholesky_factor(matrices[trial])
            for class in 1:length(means)
                logs = whitened_logs!(buffer, 'N', whiteners[class], factor, space)
                result[class, trial] = BLAS.nrm2(n, logs, 1)
            end
        end
        return result
    end
    if metric == "logeuclid"
        means, matrices = logarithms(means, space), logarithms(matrices, space)
    end
    for trial in 1:length(matrices), class in 1:length(means)
        add!(copyto!(buffer, matrices[trial]), -1.0, means[class])
        result[class, trial] = sqrt(inner(buffer, buffer))
    end
    return result
end

"""
Return Z (n × p), such that Zᵀ C Z is recentred, and whether the mean converged. It keeps the
fewest leading eigenvectors of the affine-invariant mean that reach `share` of its variance.
"""
function whitening(matrices::Vector{Mat}, share::Float64)
    vectors, converged = riemann_mean(matrices)
    n = size(vectors, 1)
    wanted = share * tr(vectors)
    values = eigen_lower!(vectors, 'V', Workspace(n))
    p, reached = 0, 0.0
    while p < n && (reached < wanted || share == 1)
        reached += values[n-p]
        p += 1
    end
    values[n-p+1] > 0 || not_positive_definite()
    whitener = Mat(undef, n, p)
    for j in 1:p, i in 1:n
        whitener[i, j] = vectors[i, n-j+1] / sqrt(values[n-j+1])
    end
    return whitener, converged
end

function recentre!(matrices::Vector{Mat}, whitener::Mat)
    for i in 1:length(matrices)
        matrices[i] = mirror!(product('T', whitener, 'N', product('N', matrices[i], 'N', whitener)))
    end
end

"The inputs of a cross-validation, and the outputs that its folds fill in. `share` may be NaN."
struct CrossValidation
    matrices::Vector{Mat}
    labels::Vector{Int}
    folds::Vector{Int}
    metric::String
    share::Float64
    distances::Mat
    predicted::Vector{Int}
    means::Vector{Vector{Mat}}
    whiteners::Vector{Mat}
    converged::Vector{Bool}
end

function run_fold!(run::CrossValidation, fold::Int)
    train, test, labels, tested = Mat[], Mat[], Int[], Int[]
    for i in 1:length(run.folds)
        held_out = run.folds[i] == fold
        push!(held_out ? test : train, run.matrices[i])
        held_out ? push!(tested, i) : push!(labels, run.labels[i])
    end
    converged = true
    if !isnan(run.share)
        run.whiteners[fold], converged = whitening(train, run.share)
        recentre!(train, run.whiteners[fold])
        recentre!(test, run.whiteners[fold])
    end
    means = Mat[]
    for class in 1:size(run.distances, 1)
        mean, reached = class_mean(of_class(train, labels, class), run.metric)
        push!(means, mean)
        converged &= reached
    end
    found = distances(means, test, run.metric)
    for j in 1:length(tested)
        nearest = 1
        for class in 1:length(means)
            run.distances[class, tested[j]] = found[class, j]
            found[class, j] < found[nearest, j] && (nearest = class)
        end
        run.predicted[tested[j]] = nearest
    end
    run.means[fold], run.converged[fold] = means, converged
    return nothing
end
