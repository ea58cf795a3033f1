# An engine in another language, with nothing but that language:
#   python -m harness validate --engines "pyriemann,cmd:julia examples/command_engine.jl"
using LinearAlgebra

# .npy is a text header, then the numbers. Julia sees C order as the axes reversed.
readnpy(path) = open(path) do file
    skip(file, 8)
    header = String(read(file, read(file, UInt16)))
    shape = [parse(Int, found.match) for found in eachmatch(r"\d+(?=[,)])", header)]
    read!(file, Array{Float64}(undef, reverse(shape)...))
end

function writenpy(path, array)
    header = "{'descr': '<f8', 'fortran_order': False, 'shape': $(reverse(size(array)))}\n"
    write(path, "\x93NUMPY\x01\x00", UInt16(length(header)), header, array)
end

unstack(array) = [array[:, :, i] for i in axes(array, 3)]
restack(matrices) = reshape(reduce(hcat, matrices), size(matrices[1])..., :)

function spectral(f, matrix)
    values, vectors = eigen(Symmetric(matrix))
    vectors * Diagonal(f.(values)) * vectors'
end

function riemann_mean(matrices)
    mean = sum(matrices) / length(matrices)
    for _ in 1:500
        root = spectral(sqrt, mean)
        whitener = inv(root)
        step = sum(spectral(log, whitener * C * whitener) for C in matrices) / length(matrices)
        norm(step) < 1e-7 && break
        mean = root * spectral(exp, 0.8 * step) * root
    end
    mean
end

distance(A, B) = norm(log.(eigvals(Symmetric(A), Symmetric(B))))

function run_job(folder)
    job = read("$folder/job.json", String)
    setting(key) = match(Regex("\"$key\": \"?([^\",\\s]+)"), job)[1]
    input(name) = readnpy("$folder/$name.npy")
    output(name, array) = writenpy("$folder/$name.npy", array)

    if setting("stage") == "describe"
        write("$folder/result.json",
            """{"stages": ["encode", "fit", "distances"], "language": "Julia"}""")
    elseif setting("stage") == "encode"
        tikhonov = parse(Float64, setting("tikhonov"))
        trials = unstack(input("trials"))  # each samples × channels
        output("covariances", restack([X' * X / size(X, 1) + tikhonov * I for X in trials]))
    elseif setting("stage") == "fit"
        covariances, labels = unstack(input("covariances")), input("labels")
        output("means", restack([riemann_mean(covariances[labels .== k]) for k in 0:maximum(labels)]))
    elseif setting("stage") == "distances"
        means, covariances = unstack(input("means")), unstack(input("covariances"))
        output("distances", [distance(C, M) for M in means, C in covariances])
    end
end

# Staying alive is optional; it saves starting and compiling again for every job.
function serve(folder)
    while !isempty(folder)
        run_job(folder)
        write("$folder/done", "")
        folder = readline()
    end
end

serve(ARGS[1])
