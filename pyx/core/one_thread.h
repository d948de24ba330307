/* libgomp makes system calls even for a team of one, which a small system pays dozens of times a step.
   setup.py includes this in every kernel, and has the linker send parallel regions here first. */
void __real_GOMP_parallel(void (*region)(void *), void *data, unsigned threads, unsigned flags);

__attribute__((visibility("hidden"))) void __wrap_GOMP_parallel(void (*region)(void *), void *data, unsigned threads,
                                                                unsigned flags) {
    if (threads == 1)
        region(data);
    else
        __real_GOMP_parallel(region, data, threads, flags);
}
