/** sizeof(struct pthread) in glibc. musl's is smaller, even with the thread-specific values after it. */
export const DESCRIPTOR_SIZE = 1216;
