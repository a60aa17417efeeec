"""Spares LLVM the work on code that never runs, or that runs once a call.

Each class overrides private steps of numba's. One that lacks them compiles as usual, only slower.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        # The wrapper unpacks Python's arguments, and is longer than most kernels.
        if module.name == "wrapper":
            for function in module.functions:
                if not function.is_declaration and not function.attributes:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)


class _HelperLibrary(JITCodeLibrary):
    """Its callers take a copy of a helper, so its own machine code would never run.

    It is still optimised: left for its callers to do, the denoiser ran a sixth slower.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # so no machine code is made


class KernelCompiler(Compiler):
    library: type = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(KernelCompiler):
    library = _HelperLibrary
