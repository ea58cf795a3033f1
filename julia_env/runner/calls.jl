# The `call` job: apply a function, given as text, to named arrays. harness/engines/julia/calls.py
# is the other side.

using Base.CoreLogging: SimpleLogger, Warn, with_logger

"What one call gave: its value or else its error, and what it logged."
struct Outcome
    value::Any
    error::String
    log::IOBuffer
end

# Each text is evaluated once, so that its function is compiled once.
const FUNCTIONS = Dict{String,Any}()

"""
Make the job's calls, and write what they returned and how long they took together.
`scope` is the module in which the text is evaluated, and `files` are the user's own.
"""
function call_job(job::Job, scope::Module, files::Vector{String})
    source = text(job, "function")
    haskey(FUNCTIONS, source) || (FUNCTIONS[source] = Core.eval(scope, Meta.parse(source)))
    callee, kinds = FUNCTIONS[source], split(text(job, "kinds"))
    arguments = Vector{Any}[
        Any[read_argument(job, "argument_$(call)_$place", kinds[place]) for place in eachindex(kinds)]
        for call in 1:whole(job, "calls")
    ]
    outcomes = Vector{Outcome}(undef, length(arguments))

    BLAS.set_num_threads(whole(job, "blas_threads"))
    started = time_ns()
    if length(arguments) == 1
        outcomes[1] = attempt(callee, arguments[1], files)
    else
        parallel(call -> outcomes[call] = attempt(callee, arguments[call], files), length(arguments))
    end
    seconds = (time_ns() - started) / 1e9

    changed = Int[]
    if whole(job, "watch") == 1
        for place in eachindex(kinds)
            original = read_argument(job, "argument_1_$place", kinds[place])
            isequal(arguments[1][place], original) || push!(changed, place)
        end
    end
    write_result(job, Dict{String,Any}(
        "seconds" => seconds, "changed" => changed,
        "calls" => Any[report(job, "value_$call", outcomes[call]) for call in eachindex(outcomes)]))
end

function attempt(@nospecialize(callee), arguments::Vector{Any}, files::Vector{String})
    log = IOBuffer()
    try
        value = with_logger(() -> Base.invokelatest(callee, arguments...), SimpleLogger(log, Warn))
        return Outcome(value, "", log)
    catch problem
        message = Base.invokelatest(describe_error, problem, catch_backtrace(), files)
        return Outcome(nothing, "it raised " * message, log)
    end
end

function report(job::Job, name::String, outcome::Outcome)
    entry = Dict{String,Any}("log" => String(take!(outcome.log)), "error" => outcome.error)
    if isempty(outcome.error)
        try
            entry["value"] = Base.invokelatest(write_value, job, name, outcome.value)
        catch problem
            problem isa ErrorException || rethrow()
            entry["error"] = problem.msg
        end
    end
    return entry
end

"Read an argument as its kind: `scalar`, `indices`, `hermitian`, `diagonal` or `plain`."
function read_argument(job::Job, name::String, kind::AbstractString)
    values, sizes = read_npy(job, name)
    kind == "indices" && return Int[Int(value) for value in values]
    kind == "scalar" && return values[1]
    length(sizes) == 1 && return values
    if length(sizes) == 2
        matrix = reshape(values, sizes[1], sizes[2])
        return kind == "hermitian" ? Hermitian(matrix) : kind == "diagonal" ? Diagonal(matrix) : matrix
    end
    matrices = pages(reshape(values, sizes[1], sizes[2], sizes[3]))
    # These element types are those of PosDefManifold's ℍVector and 𝔻Vector.
    kind == "hermitian" && return Hermitian[Hermitian(matrix) for matrix in matrices]
    kind == "diagonal" && return Diagonal[Diagonal(matrix) for matrix in matrices]
    return matrices
end

"""
Write the arrays in `value`, and return its structure with their files' names in their places.
A tuple becomes a list, a named tuple or a dictionary an object, and `missing` null.
"""
function write_value(job::Job, name::String, @nospecialize(value))
    value === missing && return nothing
    if value isa Tuple
        return Any[write_value(job, "$(name)_$place", value[place]) for place in 1:length(value)]
    elseif value isa NamedTuple || value isa AbstractDict
        entries = Any[]
        for (place, key) in enumerate(collect(Any, keys(value)))
            push!(entries, Any[string(key), write_value(job, "$(name)_$place", value[key])])
        end
        return Dict{String,Any}("named" => entries)
    end
    parts = Vector{Float64}[]
    write_npy(job, name, flatten!(parts, value), parts)
    return name
end

"""
Add the numbers of `value` to `parts` in C order, and return its shape. A matrix keeps its shape.
The elements of a list, or the last axis of a larger array, become the first axis.
"""
function flatten!(parts::Vector{Vector{Float64}}, @nospecialize(value))::Vector{Int}
    if value isa Number
        push!(parts, [real_number(value)])
        return Int[]
    elseif value isa AbstractMatrix
        push!(parts, by_rows(value))
        return Int[size(value, 1), size(value, 2)]
    elseif value isa AbstractArray && ndims(value) > 0
        last_axis = ndims(value)
        shapes = Vector{Int}[]
        for index in axes(value, last_axis)
            item = last_axis == 1 ? value[index] : selectdim(value, last_axis, index)
            push!(shapes, flatten!(parts, item))
            shapes[end] == shapes[1] || error("it returned arrays of unequal sizes.")
        end
        return isempty(shapes) ? Int[0] : pushfirst!(shapes[1], length(shapes))
    end
    return real_number(value)
end

function by_rows(matrix::AbstractMatrix)
    values = Float64[]
    sizehint!(values, length(matrix))
    for row in axes(matrix, 1), column in axes(matrix, 2)
        push!(values, real_number(matrix[row, column]))
    end
    return values
end

real_number(value::Real) = Float64(value)
real_number(::Complex) = error("it returned complex values, where real numbers were expected. " *
                               "If their imaginary parts are only rounding, return the real parts.")
real_number(value) = error("it returned $(nameof(typeof(value))), where real numbers were expected.")

"Return an error's message, with the innermost place in `files` at which it was raised."
function describe_error(@nospecialize(problem), backtrace, files::Vector{String})
    place = ""
    for frame in stacktrace(backtrace)
        if string(frame.file) in files
            place = " ($(basename(string(frame.file))), line $(frame.line))"
            break
        end
    end
    # Loading a file, and threads, each put the error inside another.
    while true
        if problem isa LoadError
            isempty(place) && (place = " ($(basename(problem.file)), line $(problem.line))")
            problem = problem.error
        elseif problem isa CompositeException
            problem = first(problem)
        elseif problem isa TaskFailedException
            problem = problem.task.exception
        else
            break
        end
    end
    lines = split(strip(sprint(showerror, problem)), '\n')
    # A syntax error has its place and its reason on the lines after the first.
    is_syntax = startswith(lines[1], "ParseError")
    return is_syntax ? join(lines, "\n  ") : rstrip(lines[1], ':') * place
end
