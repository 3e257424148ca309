"""Compiling a kernel and all that it calls as one unit.

numba optimises each function together with its callees, so code that lies five calls deep is optimised six times. Here
a callee is only translated. The kernel that Python calls is then linked with them all and optimised once, which makes
the first run about three times shorter.
"""

from typing import Any

import llvmlite.binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# numba counts the references to an array atomically, which takes a tenth of a small event's time. No count here is
# shared between threads: each call from Python wraps its arguments anew, and each thread has its own records.
_PLAIN_COUNTS = """
declare void @NRT_MemInfo_call_dtor(ptr)
define internal void @counted(ptr %count, i64 %change) alwaysinline {
  %none = icmp eq ptr %count, null
  br i1 %none, label %done, label %count_it
count_it:
  %old = load i64, ptr %count
  %new = add i64 %old, %change
  store i64 %new, ptr %count
  %last = icmp eq i64 %new, 0
  br i1 %last, label %free, label %done
free:
  tail call void @NRT_MemInfo_call_dtor(ptr %count)
  br label %done
done:
  ret void
}
define void @NRT_incref(ptr %count) alwaysinline {
  call void @counted(ptr %count, i64 1)
  ret void
}
define void @NRT_decref(ptr %count) alwaysinline {
  call void @counted(ptr %count, i64 -1)
  ret void
}
"""


class _Part(JITCodeLibrary):
    """A callee's code, neither linked nor optimised."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):
    def finalize(self) -> None:
        callees_first: dict[Any, None] = {}

        def visit(library: Any) -> None:
            for callee in library._linking_libraries if library is self or isinstance(library, _Part) else []:
                if callee not in callees_first:
                    visit(callee)
                    callees_first[callee] = None

        visit(self)
        self._linking_libraries = list(reversed(callees_first))  # the linker takes only what is already called
        super().finalize()

    def _get_module_for_linking(self) -> Any:
        """Nothing links to it. Beside the machine code the cache needs only the name by which Python calls it, and
        is then far quicker to load."""
        names = [each.name for each in self._final_module.functions if each.name.startswith("_ZN7cpython")]
        return llvmlite.binding.parse_assembly("".join(f'define void @"{name}"() {{ ret void }}' for name in names))

    def _optimize_final_module(self) -> None:
        """As numba's, but that no loop is unrolled: most run a few times only, and would just gain branches."""
        for level in (0, 3):
            tuning = llvmlite.binding.create_pipeline_tuning_options(speed_level=level)
            tuning.loop_unrolling, tuning.loop_vectorization, tuning.slp_vectorization = False, True, False
            builder = llvmlite.binding.create_pass_builder(self._codegen._tm, tuning)
            passes = builder.getModulePassManager()
            passes.add_refprune_pass()
            passes.run(self._final_module, builder)
        # The counts that cancel are gone by now, and the others can be copied into their callers.
        self._final_module.link_in(llvmlite.binding.parse_assembly(_PLAIN_COUNTS))
        passes = llvmlite.binding.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.run(self._final_module, llvmlite.binding.create_pass_builder(self._codegen._tm, tuning))


class WholeCompiler(Compiler):
    library_class: type = _Whole

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class PartCompiler(WholeCompiler):
    library_class = _Part

    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        handle = object().__sizeof__  # numba finds a callee by its entry point, which must be some built-in function
        self.state.targetctx.insert_user_function(handle, result.fndesc, [result.library])
        return result._replace(entry_point=handle)
