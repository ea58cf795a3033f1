"""
The adapter's machine code, compiled again with PythonCall loaded.

PythonCall adds methods to Base that invalidate much of what `EegleAdapter` has stored. Without this
package, every start through juliacall would spend about 10 s on compiling that again.
"""
module EegleInPython

import PythonCall
import EegleAdapter

EegleAdapter.store_code() do
    EegleAdapter.run_samples()
    # A call from Python goes through PythonCall's wrapper of a function.
    mktempdir(folder -> PythonCall.Py(EegleAdapter.answer)(folder))
end

end
