"Call `work(i)` for i in 1:count on all threads, and rethrow an error as it was raised."
function parallel(@nospecialize(work), count::Int)
    next = Threads.Atomic{Int}(1)
    failure = Ref{Any}(nothing)
    job = Ref{Any}(work)  # hides the type, so that the threaded loop is compiled only once
    Threads.@threads for _ in 1:Threads.nthreads()
        try
            while (i = Threads.atomic_add!(next, 1)) <= count
                job[](i)
            end
        catch problem
            failure[] = problem
            next[] = count + 1
        end
    end
    failure[] === nothing || throw(failure[])
    return nothing
end
