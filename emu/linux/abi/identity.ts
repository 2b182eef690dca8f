// The user, memory size and system names that the guest sees. They are the same on every host, so runs repeat.

/** The guest's user and group, which own every file. */
export const GUEST_USER = 1000;

export const MEMORY_BYTES = 4 * 2 ** 30;

/** The fields of a struct utsname. glibc refuses a release older than it was built for. */
export const SYSTEM_NAMES = ["Linux", "gcemu", "5.10.0", "#1 SMP", "i686", "(none)"];
