# Dense symmetric algebra, straight on BLAS and LAPACK, reusing its buffers.

# Past this ratio of eigenvalues, rounding in the small ones would show in a gradient of 1e-8.
const ILL_CONDITIONED = 1e7

const LAPACK_LIBRARY =
    isdefined(BLAS, :libblastrampoline) ? BLAS.libblastrampoline : Base.liblapack_name

not_positive_definite() =
    error("a covariance matrix is not positive definite; raise the Tikhonov term (--tikhonov)")

struct Workspace
    values::Vector{Float64}
    scratch::Mat
    work::Vector{Float64}
    indices::Vector{BlasInt}
end

Workspace(n::Int) = Workspace(
    zeros(n), zeros(n, n), zeros(1 + 70n + 2n * n), Vector{BlasInt}(undef, 3 + 5n))

square(n::Int) = Mat(undef, n, n)

"result = op(a) op(b), where op is 'N' or 'T'."
product!(result::Mat, op_a::Char, a::Mat, op_b::Char, b::Mat) =
    BLAS.gemm!(op_a, op_b, 1.0, a, b, 0.0, result)

product(op_a::Char, a::Mat, op_b::Char, b::Mat) = product!(
    Mat(undef, size(a, op_a == 'N' ? 1 : 2), size(b, op_b == 'N' ? 2 : 1)), op_a, a, op_b, b)

"Copy the lower triangle to the upper."
function mirror!(matrix::Mat)
    @inbounds for j in 1:size(matrix, 1), i in 1:j-1
        matrix[i, j] = matrix[j, i]
    end
    return matrix
end

function scale!(matrix::Mat, factor::Float64)
    @inbounds for i in 1:length(matrix)
        matrix[i] *= factor
    end
    return matrix
end

function add!(total::Mat, factor::Float64, matrix::Mat)
    @inbounds for i in 1:length(total)
        total[i] += factor * matrix[i]
    end
    return total
end

function inner(a::Mat, b::Mat)
    total = 0.0
    @inbounds @simd for i in 1:length(a)
        total += a[i] * b[i]
    end
    return total
end

"The lower-triangular L with L Lᵀ = matrix."
function cholesky_factor(matrix::Mat)
    factor, info = LAPACK.potrf!('L', copy(matrix))
    info == 0 && isfinite(tr(factor)) || not_positive_definite()
    @inbounds for j in 1:size(factor, 1), i in 1:j-1
        factor[i, j] = 0.0
    end
    return factor
end

inverse_of_lower(factor::Mat) = LAPACK.trtri!('L', 'N', copy(factor))

"""
Put the rising eigenvalues of a lower triangle in `space.values`, and with `job` 'V' overwrite it
with the eigenvectors. Divide and conquer is LAPACK's fastest driver here; Julia 1.5 lacks it.
"""
function eigen_lower!(matrix::Mat, job::Char, space::Workspace)
    n, info = size(matrix, 1), Ref{BlasInt}(0)
    ccall((BLAS.@blasfunc(dsyevd_), LAPACK_LIBRARY), Cvoid,
        (Ref{UInt8}, Ref{UInt8}, Ref{BlasInt}, Ptr{Float64}, Ref{BlasInt}, Ptr{Float64},
            Ptr{Float64}, Ref{BlasInt}, Ptr{BlasInt}, Ref{BlasInt}, Ref{BlasInt}, Clong, Clong),
        job, 'L', n, matrix, n, space.values,
        space.work, length(space.work), space.indices, length(space.indices), info, 1, 1)
    info[] == 0 || error("an eigendecomposition failed")
    return space.values
end

"""
Put the log-eigenvalues of W L Lᵀ Wᵀ in `space.values`, and with `job` 'V' its eigenvectors in
`vectors`. Going through W L, and not L Lᵀ, keeps the small eigenvalues.
"""
function whitened_logs!(vectors::Mat, job::Char, whitener::Mat, factor::Mat, space::Workspace)
    half = BLAS.trmm!('R', 'L', 'N', 'N', 1.0, factor, copyto!(space.scratch, whitener))
    values = eigen_lower!(BLAS.syrk!('L', 'N', 1.0, half, 0.0, vectors), job, space)
    if values[end] < ILL_CONDITIONED * values[1]
        for i in 1:length(values)
            values[i] = log(values[i])
        end
    else
        left, singular, _ = LAPACK.gesdd!('S', half)
        singular[end] > 0 || not_positive_definite()
        copyto!(vectors, left)
        for i in 1:length(values)
            values[i] = 2 * log(singular[i])
        end
    end
    return values
end

"total += weight · U diag(values) Uᵀ"
function add_spectral!(total::Mat, weight::Float64, vectors::Mat, values::Vector{Float64},
    space::Workspace)
    @inbounds for j in 1:length(values), i in 1:length(values)
        space.scratch[i, j] = vectors[i, j] * values[j]
    end
    return BLAS.gemm!('N', 'T', weight, space.scratch, vectors, 1.0, total)
end

"exp(factor · matrix), of a symmetric matrix."
function exponential(matrix::Mat, factor::Float64, space::Workspace)
    vectors = copy(matrix)
    values = eigen_lower!(vectors, 'V', space)
    for i in 1:length(values)
        values[i] = exp(factor * values[i])
    end
    return mirror!(add_spectral!(zeros(size(matrix)), 1.0, vectors, values, space))
end

function logarithm(matrix::Mat, space::Workspace)
    n = size(matrix, 1)
    identity, vectors = zeros(n, n), square(n)
    for i in 1:n
        identity[i, i] = 1.0
    end
    logs = whitened_logs!(vectors, 'V', identity, cholesky_factor(matrix), space)
    return mirror!(add_spectral!(zeros(n, n), 1.0, vectors, logs, space))
end
