# The files of a job folder. Inputs are always little-endian float64 in C order.

struct Job
    folder::String
    settings::Dict{String,String}
end

function Job(folder::String)
    settings = Dict{String,String}()
    for pair in eachmatch(r"\"(\w+)\":\s*\"?([^\",\s}]*)", read("$folder/job.json", String))
        settings[String(pair[1])] = String(pair[2])
    end
    return Job(folder, settings)
end

text(job::Job, key::String) = job.settings[key]
whole(job::Job, key::String) = parse(Int, text(job, key))

"A number of job.json; NaN for null."
number(job::Job, key::String) = text(job, key) == "null" ? NaN : parse(Float64, text(job, key))

"Read NAME.npy with its axes reversed, and padded to three."
function read_stack(job::Job, name::String)
    file = open("$(job.folder)/$name.npy")
    skip(file, 8)
    header = String(read(file, Int(read(file, UInt16))))
    sizes = [1, 1, 1]
    for length in eachmatch(r"\d+(?=[,)])", header)
        pushfirst!(sizes, parse(Int, length.match))
    end
    values = read!(file, Stack(undef, sizes[1], sizes[2], sizes[3]))
    close(file)
    return values
end

function read_matrix(job::Job, name::String)
    values = read_stack(job, name)
    return reshape(values, size(values, 1), size(values, 2))
end

"Read indices that count from 0, and count them from 1."
read_indices(job::Job, name::String) = Int[Int(x) + 1 for x in vec(read_stack(job, name))]

function read_matrices(job::Job, name::String)
    values = read_stack(job, name)
    return Mat[page(values, i) for i in 1:size(values, 3)]
end

function page(stack::Stack, i::Int)
    matrix = Mat(undef, size(stack, 1), size(stack, 2))
    return copyto!(matrix, 1, stack, (i - 1) * length(matrix) + 1, length(matrix))
end

"Write `parts` end to end, as an array whose shape in the protocol's order is `shape`."
function write_npy(job::Job, name::String, shape::String, parts::Vector{Mat})
    header = rpad("{'descr': '<f8', 'fortran_order': False, 'shape': ($shape,)}", 117) * "\n"
    file = open("$(job.folder)/$name.npy", "w")
    write(file, "\x93NUMPY\x01\x00")
    write(file, UInt16(sizeof(header)))
    write(file, header)
    for part in parts
        write(file, part)
    end
    close(file)
end

write_matrix(job::Job, name::String, matrix::Mat) =
    write_npy(job, name, "$(size(matrix, 2)), $(size(matrix, 1))", Mat[matrix])

write_matrices(job::Job, name::String, matrices::Vector{Mat}, rows::Int, columns::Int) =
    write_npy(job, name, "$(length(matrices)), $columns, $rows", matrices)

write_matrices(job::Job, name::String, matrices::Vector{Mat}) =
    write_matrices(job, name, matrices, size(matrices[1], 1), size(matrices[1], 2))

function write_indices(job::Job, name::String, indices::Vector{Int})
    values = Mat(undef, length(indices), 1)
    for i in 1:length(indices)
        values[i] = indices[i] - 1
    end
    write_npy(job, name, string(length(indices)), Mat[values])
end

function write_text(folder::String, name::String, content::String)
    file = open("$folder/$name", "w")
    write(file, content)
    close(file)
end
