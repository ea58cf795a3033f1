# Serves a user's Julia file as an engine:  julia user_file.jl FILE JOB_FOLDER
# harness/engines/julia/user_file.py is the other side.
module UserFileRunner

# This code runs once or twice, so compiling it well would cost more than it saves.
Base.Experimental.@optlevel 1

using LinearAlgebra: BLAS, Diagonal, Hermitian

include("protocol.jl")
include("versions.jl")
include("parallel.jl")
include("calls.jl")

# The user's file, and those that it includes.
const FILES = String[]
# The names that the file asks for one by one, as in `using MyPackage: fit`.
const IMPORTED = Symbol[]

"Load the file as the module `Main.Engine`."
function load(file::String)
    engine = Core.eval(Main, :(module Engine end))
    push!(Base.include_callbacks, note_include)
    Base.include(note_imports, engine, file)
    return engine
end

note_include(into::Module, path) = Base.moduleroot(into) === Main && push!(FILES, abspath(path))

function note_imports(@nospecialize(expression))
    if expression isa Expr && expression.head in (:toplevel, :module, :block)
        foreach(note_imports, expression.args)
    elseif expression isa Expr && expression.head in (:using, :import)
        list = expression.args[1]
        for item in (list.head == :(:) ? list.args[2:end] : ())
            push!(IMPORTED, item.args[end])
        end
    end
    return expression
end

is_inside(inner::Module, outer::Module) =
    inner === outer || (parentmodule(inner) !== inner && is_inside(parentmodule(inner), outer))

"Return, by name, what a module defines or imports by name, and what its submodules give it."
function members(owner::Module)
    found = Dict{String,Any}()
    candidates = Symbol[names(owner; all=true, imported=true); IMPORTED]
    for name in candidates  # The list grows while it is read.
        hidden = startswith(string(name), '#') || name in (:eval, :include)
        (hidden || haskey(found, string(name)) || !isdefined(owner, name)) && continue
        value = found[string(name)] = getfield(owner, name)
        if value isa Module && value !== owner && is_inside(value, owner)
            append!(candidates, names(value))
        end
    end
    return found
end

"Return the module that has the functions: the file's own, or the only one that the file holds."
function holder(engine::Module)
    found = collect(Any, values(members(engine)))
    inner = filter(value -> value isa Module && value !== engine && is_inside(value, engine), found)
    return length(inner) == 1 && !any(value -> value isa Function, found) ? inner[1] : engine
end

"""
Whether a method that the file did not define can be meant for the harness. Statistics' `mean` is
not, nor is PosDefManifold's `distance`, which takes a metric first.
"""
function is_usable_import(method::Method)
    home = Base.moduleroot(method.module)
    file = pathof(home)
    general = file === nothing || startswith(file, Sys.STDLIB) || !isfile(file)
    return !general && !(nameof(home) in (:Statistics, :StatsBase)) && takes_arrays(method)
end

function takes_arrays(method::Method)
    can_be_array(type) =
        !Base.isvarargtype(type) &&
        typeintersect(Base.rewrap_unionall(type, method.sig), AbstractArray) !== Union{}
    return all(can_be_array, Base.unwrap_unionall(method.sig).parameters[2:end])
end

own_methods(@nospecialize(callee), engine::Module) =
    Method[method for method in methods(callee) if is_inside(method.module, engine)]

"""
Return a method's keywords. `f(a, b=1; key)` also makes the method `f(a; ...)`, which only passes
its keywords on, so they are read from the longer one.
"""
function keywords_of(method::Method, @nospecialize(callee))
    for other in methods(callee)
        if (other.file, other.line) == (method.file, method.line) && other.nargs > method.nargs
            # Older Julia lists no keywords for it.
            Base.kwarg_decl(method) in ([], [Symbol("...")]) && (method = other)
        end
    end
    return Base.kwarg_decl(method)
end

function describe_methods(@nospecialize(callee), engine::Module)
    described = Any[]
    for method in methods(callee)
        own = is_inside(method.module, engine)
        own || is_usable_import(method) || continue
        push!(described, Dict{String,Any}(
            "positional" => Base.method_argnames(method)[2:end], "variadic" => method.isva,
            "keywords" => keywords_of(method, callee), "own" => own,
            "place" => string(method.file, ":", method.line)))
    end
    return described
end

# Stands for the methods of a function that the file only assigns, as in `distance = sqrt ∘ squared`.
const ANY_ARGUMENTS = Dict{String,Any}(
    "positional" => ["arguments"], "variadic" => true, "keywords" => [], "own" => true, "place" => "")

"""
List the functions with their methods, the other names, and the values of the settings.
`wanted` has the names of the settings and functions that the harness reads.
"""
function describe(engine::Module, wanted)
    owner = holder(engine)
    functions, constants = Dict{String,Any}(), Dict{String,Any}()
    found = members(owner)
    for name in wanted
        # `Statistics.median(matrices::Vector{Hermitian}) = ...` gives the module no name of its own.
        value = isdefined(owner, Symbol(name)) ? getfield(owner, Symbol(name)) : nothing
        any(takes_arrays, own_methods(value, engine)) && (found[name] = value)
    end
    for (name, value) in found
        (value isa Module || value isa Type) && continue
        if value isa Function || !isempty(own_methods(value, engine))
            described = describe_methods(value, engine)
            assigned = isempty(described) && name in wanted && nameof(value) != Symbol(name)
            functions[name] = assigned ? [ANY_ARGUMENTS] : described
        else
            constants[name] = name in wanted && name == uppercase(name) ? value : nothing
        end
    end
    return Dict{String,Any}(
        "module" => owner === engine ? "Engine" : "Engine.$(nameof(owner))",
        "functions" => functions, "constants" => constants, "files" => FILES,
        "software" => software())
end

function load_job(job::Job, file::String)
    engine = try
        load(file)
    catch problem
        message = Base.invokelatest(describe_error, problem, catch_backtrace(), FILES)
        return write_result(job, Dict{String,Any}("error" => message))
    end
    described = Base.invokelatest(describe, engine, split(text(job, "wanted")))
    Base.invokelatest(write_result, job, described)
end

function main(file::String, folder::String)
    handle(job) = text(job, "stage") == "load" ? load_job(job, file) : call_job(job, Main, FILES)
    serve(handle, problem -> sprint(showerror, problem), folder)
end

end

# The user's file sees no arguments, as under `julia FILE`.
UserFileRunner.main(popfirst!(ARGS), popfirst!(ARGS))
