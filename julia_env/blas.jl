# The name and version of the BLAS that Julia computes with, for both engines.

function blas_version()
    configuration = try
        VERSION < v"1.7" ? BLAS.openblas_get_config() : linked_blas()
    catch
        "unknown"
    end
    version = match(r"OpenBLAS [\d.]+", configuration)
    return version === nothing ? configuration : version.match
end

"Since Julia 1.7, BLAS is whichever library was loaded behind a trampoline."
function linked_blas()
    library = first(BLAS.get_config().loaded_libs)
    name = "openblas_get_config" * library.suffix
    describe = Libc.Libdl.dlsym(library.handle, name; throw_error=false)
    describe === nothing && return basename(library.libname)
    return unsafe_string(ccall(describe, Ptr{UInt8}, ()))
end
