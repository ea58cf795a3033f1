# Precompiles what load.jl loads, showing progress, and fails unless Eegle runs the sample jobs.
#   julia build.jl juliacall|plain

"Print the seconds since `started`, and the package that Julia began to compile last."
function show_progress(started::Float64)
    compiled = joinpath(DEPOT_PATH[1], "compiled", "v$(VERSION.major).$(VERSION.minor)")
    folders = isdir(compiled) ? readdir(compiled; join=true) : String[]
    new = sort!(filter(folder -> mtime(folder) > started, folders); by=mtime)
    latest = isempty(new) ? "" : ", at " * basename(new[end])
    # One write, in the form that harness/engines/julia/logs.py takes out of a half-printed error.
    print("[progress] $(round(Int, time() - started)) s$latest\n")
    flush(stdout)
end

const STARTED = time()
const PROGRESS = Timer(_ -> show_progress(STARTED), 2; interval=2)

const FOR_JULIACALL = popfirst!(ARGS) == "juliacall"
include("load.jl")

for complaint in EegleAdapter.run_samples()
    error("Eegle loads, but fails the small job $complaint")
end

"Precompile a package unless that has been done, without loading it here."
function compile(name::String)
    package = Base.identify_package(name)
    Base.isprecompiled(package) || Base.compilecache(package)
end

if FOR_JULIACALL
    try
        compile("PythonCall")
        pushfirst!(DEPOT_PATH, ADAPTER_DEPOT)
        compile("EegleInPython")
    catch problem
        # Eegle can run without either.
        showerror(stdout, problem)
    end
end
close(PROGRESS)
