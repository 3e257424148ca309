"""Compiling a kernel and all that it calls as one unit.

numba optimises each function together with its callees, so code that lies five calls deep is optimised six times. Here
a callee is only *translated*, into a *part* of unoptimised LLVM code. The kernel that Python calls is then linked with
all its parts and optimised once. Any process can translate any part, so several can share that work.
"""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, compile_result

MOST_BLOCKS_COPIED = 25  # copying a larger callee into its callers lengthens the first run, and gains no speed
# Kernels have no inner functions, comprehensions, ``with`` or literal types, and the search for them takes time.
_NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.AnnotateTypes,
)
# numba compiles its own routines, such as ``**``, with the rounding rules of their first caller, and then reuses them.
# With a store for each set of rules, the figures do not depend on the order in which kernels are compiled.
_ROUTINES_BY_FASTMATH: dict[bool, dict[Any, Any]] = {False: {}, True: {}}


class _Unoptimised(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def callees(self) -> list["Part"]:
        return [library for library in dict.fromkeys(self._linking_libraries) if isinstance(library, Part)]

    def _numbas_routines(self) -> list[Any]:
        return [library for library in dict.fromkeys(self._linking_libraries) if not isinstance(library, Part)]


class Part(_Unoptimised):
    """A callee's code, with the routines of numba that it uses. Its function has the part's name."""

    bitcode: bytes
    always_copied = False

    @classmethod
    def restored(cls, codegen: Any, name: str, bitcode: bytes, callees: list["Part"]) -> "Part":
        part = cls(codegen, name)
        part.bitcode = bitcode
        part._linking_libraries = callees
        part._finalized = True
        return part

    def finalize(self) -> None:
        module = self._final_module
        for routine in self._numbas_routines():
            module.link_in(routine._get_module_for_linking(), preserve=True)
        for number, function in enumerate(module.functions):
            if function.is_declaration or function.name == self.name:
                continue
            if function.name.startswith("_ZN5numba"):
                # Its name depends on what numba compiled before, so elsewhere it may be another routine's. And the
                # loader would hand this copy, whose arguments the optimiser may change, to later code that names it.
                function.name = f"{self.name}.{number}"
                function.linkage = "internal"
            else:  # such as a record's destructor: it is the same in all parts, and one copy serves
                function.linkage = "linkonce_odr"
        self._tidy()
        self._finalize_dynamic_globals()
        blocks = sum(1 for function in module.functions for _ in function.blocks)
        if blocks > MOST_BLOCKS_COPIED and not self.always_copied:
            module.get_function(self.name).add_function_attribute("noinline")
        self.bitcode = module.as_bitcode()
        self._finalized = True

    def _tidy(self) -> None:
        """Drop dead code, in which numba leaves addresses that hold in this process only."""
        passes = llvmlite.binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_aggressive_dce_pass()
        passes.add_simplify_cfg_pass()
        passes.add_global_dead_code_eliminate_pass()
        tuning = llvmlite.binding.create_pipeline_tuning_options()
        passes.run(self._final_module, llvmlite.binding.create_pass_builder(self._codegen._tm, tuning))


class _Whole(_Unoptimised):
    """A kernel that Python calls, with all its parts."""

    def finalize(self) -> None:
        parts: dict[Part, None] = {}

        def collect(library: _Unoptimised) -> None:
            for callee in library.callees():
                if callee not in parts:
                    collect(callee)
                    parts[callee] = None

        collect(self)
        for part in parts:
            self._final_module.link_in(llvmlite.binding.parse_bitcode(part.bitcode))
        for part in parts:  # the optimiser then knows all of a part's callers
            self._final_module.get_function(part.name).linkage = "internal"
        self._linking_libraries = self._numbas_routines()
        super().finalize()

    def _get_module_for_linking(self) -> Any:
        """What the cache keeps beside the machine code. Nothing links to a whole, so the name by which Python calls it
        is enough, and is far quicker to load."""
        module = ir.Module()
        for function in self._final_module.functions:
            if function.name.startswith("_ZN7cpython"):
                empty = ir.Function(module, ir.FunctionType(ir.VoidType(), []), function.name)
                ir.IRBuilder(empty.append_basic_block()).ret_void()
        return llvmlite.binding.parse_assembly(str(module))

    def _optimize_final_module(self) -> None:
        """As numba's, but no loop is unrolled: most run a few times only, and would just gain branches."""
        tuning = llvmlite.binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_unrolling = False
        tuning.loop_vectorization = True
        tuning.slp_vectorization = False
        builder = llvmlite.binding.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


def full_name(function: Any) -> str:
    return f"{function.__module__}.{function.__qualname__}"


class WholeCompiler(Compiler):
    library_class: type = _Whole

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(step, title) for step, title in pipeline.passes if step not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        context = self.state.targetctx
        context.cached_internal_func = _ROUTINES_BY_FASTMATH[bool(self.state.flags.fastmath)]
        self.state.library = self.library_class(context.codegen(), full_name(func))
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class PartCompiler(WholeCompiler):
    library_class = Part

    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        part = result.library
        # numba's own name for the function differs from process to process.
        part.get_function(result.fndesc.mangled_name).name = part.name
        result.fndesc.mangled_name = part.name
        part.always_copied = result.fndesc.inline
        part.finalize()
        result = callable_part(part, result.fndesc, result.signature)
        self.state.targetctx.insert_user_function(result.entry_point, result.fndesc, [part])
        return result


def callable_part(part: Part, description: Any, signature: Any) -> Any:
    """A part in the form in which numba holds a compiled function."""
    handle = object().__sizeof__  # numba finds a callee by its entry point, which must be some built-in function
    return compile_result(entry_point=handle, library=part, fndesc=description, signature=signature, objectmode=False)
