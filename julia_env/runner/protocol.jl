# The job protocol (docs/job-protocol.md) in Julia 1.5 or later, for every Julia engine.
#
# Arrays have the protocol's axes reversed, which is the same bytes: trials are
# samples × channels × trials. Plain loops and concrete types keep compilation short.

const Mat = Matrix{Float64}
const Stack = Array{Float64,3}

"A job's folder, and the values of its job.json as text."
struct Job
    folder::String
    settings::Dict{String,String}
end

function Job(folder::String)
    settings = Dict{String,String}()
    entry = r"\"(\w+)\":\s*(?:\"((?:[^\"\\]|\\.)*)\"|([^,\s}]+))"
    for found in eachmatch(entry, read("$folder/job.json", String))
        quoted = found[2] !== nothing
        settings[String(found[1])] = quoted ? unescape_string(String(found[2])) : String(found[3])
    end
    return Job(folder, settings)
end

"""
Call `handle(job)` on the job in `folder`, and mark it as done.
If that throws, the job fails with the message `explain(problem)`.
"""
function answer(handle, explain, folder::String)
    try
        job = Job(folder)
        text(job, "protocol") == "1" || error("only version 1 of the job protocol is known")
        Base.invokelatest(handle, job)
    catch problem
        write_text(folder, "error.txt", Base.invokelatest(explain, problem)::String)
    end
    write_text(folder, "done", "")
end

"Answer the job in `folder`, and then each one that standard input names, until it ends."
function serve(handle, explain, folder::String)
    while !isempty(folder)
        answer(handle, explain, folder)
        folder = readline(stdin)::String
    end
end

# Settings

text(job::Job, key::String) = job.settings[key]
whole(job::Job, key::String) = parse(Int, text(job, key))

"Return a number of job.json, or NaN for null."
number(job::Job, key::String) = text(job, key) == "null" ? NaN : parse(Float64, text(job, key))

# Reading arrays. Inputs are always little-endian float64 in C order.

"Return the numbers of NAME.npy, and the lengths of its axes in reverse."
function read_npy(job::Job, name::String)
    file = open("$(job.folder)/$name.npy")
    skip(file, 8)
    header = String(read(file, Int(read(file, UInt16))))
    sizes = Int[]
    for found in eachmatch(r"\d+(?=[,)])", header)
        pushfirst!(sizes, parse(Int, found.match))
    end
    values = read!(file, Vector{Float64}(undef, prod(sizes)))
    close(file)
    return values, sizes
end

read_vector(job::Job, name::String) = read_npy(job, name)[1]

function read_matrix(job::Job, name::String)
    values, sizes = read_npy(job, name)
    return reshape(values, sizes[1], sizes[2])
end

function read_stack(job::Job, name::String)
    values, sizes = read_npy(job, name)
    return reshape(values, sizes[1], sizes[2], sizes[3])
end

read_matrices(job::Job, name::String) = pages(read_stack(job, name))

"Read indices that count from 0, and count them from 1."
read_indices(job::Job, name::String) = Int[Int(x) + 1 for x in read_vector(job, name)]

pages(stack::Stack) = Mat[page(stack, i) for i in 1:size(stack, 3)]

function page(stack::Stack, i::Int)
    matrix = Mat(undef, size(stack, 1), size(stack, 2))
    return copyto!(matrix, 1, stack, (i - 1) * length(matrix) + 1, length(matrix))
end

# Writing arrays

"Write `parts` end to end as NAME.npy. `shape` is in the protocol's order."
function write_npy(job::Job, name::String, shape::Vector{Int}, parts::Vector{Vector{Float64}})
    lengths = ""
    for size in shape
        lengths *= string(size) * ","
    end
    header = rpad("{'descr': '<f8', 'fortran_order': False, 'shape': ($lengths)}", 117) * "\n"
    file = open("$(job.folder)/$name.npy", "w")
    write(file, "\x93NUMPY\x01\x00")
    write(file, UInt16(sizeof(header)))
    write(file, header)
    for part in parts
        write(file, part)
    end
    close(file)
end

write_array(job::Job, name::String, array::Array{Float64}) =
    write_npy(job, name, Int[size(array, axis) for axis in ndims(array):-1:1], [vec(array)])

write_array(job::Job, name::String, matrices::Vector{Mat}) =
    write_matrices(job, name, matrices, size(matrices[1], 1), size(matrices[1], 2))

"Write a list of matrices of this size. The list may be empty."
write_matrices(job::Job, name::String, matrices::Vector{Mat}, rows::Int, columns::Int) = write_npy(
    job, name, [length(matrices), columns, rows], Vector{Float64}[vec(part) for part in matrices])

"Write indices that count from 1, and count them from 0."
write_indices(job::Job, name::String, indices::Vector{Int}) =
    write_array(job, name, Float64[index - 1 for index in indices])

"""
Write the answer to `cross_validate`. `outputs` has each fold's arrays by name, and `folds` the
fold that tests each trial. Outputs on the test trials are joined into one file.
"""
function write_folds(job::Job, outputs::Vector{Dict{String,Any}}, folds::Vector{Int})
    joined = Dict{String,Array{Float64}}()
    for (fold, arrays) in enumerate(outputs), (name, array) in arrays
        if name in ("distances", "scores", "predicted")
            whole_array = get!(() -> zeros(size(array)[1:end-1]..., length(folds)), joined, name)
            selectdim(whole_array, ndims(array), findall(isequal(fold), folds)) .= array
        else
            write_array(job, "$(name)_$(fold - 1)", array)
        end
    end
    for (name, array) in joined
        write_array(job, name, array)
    end
end

# Writing text

function write_text(folder::String, name::String, content::String)
    file = open("$folder/$name", "w")
    write(file, content)
    close(file)
end

"Write the result.json of `cross_validate`."
function write_timing(job::Job, nanoseconds::Int, converged::Bool)
    seconds, truth = string(nanoseconds) * "e-9", converged ? "true" : "false"
    write_text(job.folder, "result.json", """{"seconds": $seconds, "converged": $truth}""")
end

write_result(job::Job, result) = write_text(job.folder, "result.json", json(result))

"Return `value` as JSON. What JSON has no form for becomes a string."
function json(@nospecialize(value))::String
    value === nothing && return "null"
    value isa Integer && return string(value)
    value isa Real && isfinite(value) && return string(Float64(value))
    items = String[]
    if value isa AbstractDict || value isa NamedTuple
        for key in keys(value)
            push!(items, json(string(key)) * ": " * json(value[key]))
        end
        return "{" * join(items, ", ") * "}"
    elseif value isa AbstractVector || value isa Tuple || value isa AbstractSet
        for item in value
            push!(items, json(item))
        end
        return "[" * join(items, ", ") * "]"
    end
    escaped(character) = "\\u" * string(codeunit(character, 1); base=16, pad=4)
    # A syntax error can quote bytes that are not UTF-8.
    valid = map(character -> isvalid(character) ? character : '\ufffd', string(value)::String)
    return "\"" * replace(valid, r"[\x00-\x1f\"\\]" => escaped) * "\""
end
