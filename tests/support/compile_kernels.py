"""Compile the simulations' kernels into the cache, so that no test has to wait for them."""

from tasks.ensemble import average_kernel, moment_kernel, separate_kernel, turn_kernel

if __name__ == "__main__":
    for module in (moment_kernel, average_kernel, separate_kernel, turn_kernel):
        for kernels in module.LOOPS._by_type.values():
            kernels.load()
