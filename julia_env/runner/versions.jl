# What an engine computes with: its BLAS and its packages.

"Return the name and version of the BLAS."
function blas_version()
    configuration = try
        VERSION < v"1.7" ? BLAS.openblas_get_config() : linked_blas()
    catch
        "unknown"
    end
    version = match(r"OpenBLAS [\d.]+", configuration)
    return version === nothing ? configuration : version.match
end

"Describe the library that Julia 1.7 and later have loaded behind their BLAS trampoline."
function linked_blas()
    library = first(BLAS.get_config().loaded_libs)
    name = "openblas_get_config" * library.suffix
    describe = Libc.Libdl.dlsym(library.handle, name; throw_error=false)
    describe === nothing && return basename(library.libname)
    return unsafe_string(ccall(describe, Ptr{UInt8}, ()))
end

"Describe this Julia, and give the main file of each loaded package that did not come with it."
function software()
    packages = Dict{String,Any}()
    for (id, package) in Base.loaded_modules
        file = pathof(package)
        if file !== nothing && !startswith(file, Sys.STDLIB) && isfile(file)
            packages[id.name] = file
        end
    end
    return Dict{String,Any}(
        "julia" => Base.VERSION_STRING, "blas" => String(blas_version()), "packages" => packages,
        "depots" => DEPOT_PATH, "project" => Base.active_project())
end
