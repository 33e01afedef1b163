"""How pyproject.toml's kernels are built: side by side, and with advice if they cannot be."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
"""Without contraction, a processor with fused multiply-add writes the same bytes as any other."""
CYTHON = [sys.executable, "-m", "cython"]
SHARED = "skymap_cli.kernels._cython"
"""Cython's own support code. A copy in each kernel would be two thirds of the build."""
NO_COMPILER = """\
skymap needs a C compiler and Python's headers, and could not use them. Install them with
  Debian, Ubuntu:  sudo apt install gcc python3-dev
  Fedora, RHEL:    sudo dnf install gcc python3-devel
  macOS:           xcode-select --install
  conda:           conda install -c conda-forge c-compiler
and then install skymap again. On Windows, use WSL."""


class BuildKernels(build_ext):
    def finalize_options(self):
        modules = self.distribution.ext_modules
        if all(module.name != SHARED for module in modules):
            modules.insert(0, Extension(SHARED, []))
        super().finalize_options()
        self.parallel = self.parallel or True
        # Its dates know nothing of the .pxd files.
        self.force = True

    def build_extensions(self):
        probe = Path(self.build_temp, "probe.c")
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.write_text("#include <Python.h>\n#ifndef __GNUC__\n#error GCC or Clang\n#endif\n")
        try:
            self.compiler.compile([str(probe)], output_dir=self.build_temp)
        except (CCompilerError, ExecError, PlatformError, OSError) as error:
            raise PlatformError(NO_COMPILER) from error
        # One run for all: Cython takes four times as long to start as to translate a kernel.
        sources = [source for each in self.extensions for source in each.sources]
        # Without binding, a kernel's functions are plain built-ins, and compile a third quicker.
        options = ["--shared", SHARED, "-X", "binding=False", "-o", self.build_temp]
        with subprocess.Popen([*CYTHON, *options, *sources]) as self.translation:
            super().build_extensions()

    def build_extension(self, extension):
        source = str(Path(self.build_temp, extension.name.rpartition(".")[2] + ".c"))
        if extension.name == SHARED:
            failed, flags = subprocess.call([*CYTHON, "--generate-shared", source]), ["-O1", "-g0"]
        else:
            failed, flags = self.translation.wait(), FLAGS
        if failed:
            raise CCompilerError("Cython could not translate the kernels")
        kept, extension.sources = extension.sources, [source]
        extension.extra_compile_args = flags + shlex.split(os.environ.get("KERNEL_CFLAGS", ""))
        super().build_extension(extension)
        extension.sources = kept
