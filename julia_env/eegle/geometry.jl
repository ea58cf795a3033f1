# Runs the calls of harness/engines/geometry/of_eegle.py, on arguments of the packages' own types.
module EegleGeometry

using LinearAlgebra, PosDefManifold
using Eegle: Diagonalizations, PosDefManifoldML
using Logging: NullLogger, with_logger

own_type(::Nothing, diagonal) = Float64[]
own_type(value::Number, diagonal) = value
own_type(value::AbstractVector, diagonal) = Vector(value)
own_type(value::AbstractMatrix, diagonal) =
    diagonal ? Diagonal(Matrix(value)) : Hermitian(Matrix(value))
own_type(value::AbstractArray{<:Any,3}, diagonal) =
    (diagonal ? DiagonalVector : HermitianVector)(
        [own_type(Array(value)[:, :, i], diagonal) for i in axes(value, 3)])

"With NumPy's axes reversed. Anything but numbers goes back as it is, to be refused."
plain(result::AbstractMatrix) = permutedims(Matrix(result))
plain(result) = result

first_line(problem::CompositeException) = first_line(first(problem))
first_line(problem::TaskFailedException) = first_line(problem.task.exception)
first_line(problem) = String(first(split(sprint(showerror, problem), '\n')))

"Return the value of `call`, the names of the arguments that it changed, and its error if any."
function evaluate(call, diagonal, joined_names, values...)
    names = split(joined_names)
    arguments = Any[own_type(value, diagonal) for value in values]
    before = deepcopy(arguments)
    bindings = [:($(Symbol(name)) = $argument) for (name, argument) in zip(names, arguments)]
    result = try
        with_logger(NullLogger()) do
            Core.eval(EegleGeometry, Expr(:let, Expr(:block, bindings...), Meta.parse(call)))
        end
    catch problem
        return nothing, "", first_line(problem)
    end
    return plain(result), join(names[.!isequal.(arguments, before)], " "), ""
end

end
