export enum Errno {
  EPERM = 1,
  ENOENT = 2,
  ESRCH = 3,
  EINTR = 4,
  EIO = 5,
  ENXIO = 6,
  E2BIG = 7,
  ENOEXEC = 8,
  EBADF = 9,
  ECHILD = 10,
  EAGAIN = 11,
  ENOMEM = 12,
  EACCES = 13,
  EFAULT = 14,
  EBUSY = 16,
  EEXIST = 17,
  EXDEV = 18,
  ENODEV = 19,
  ENOTDIR = 20,
  EISDIR = 21,
  EINVAL = 22,
  ENFILE = 23,
  EMFILE = 24,
  ENOTTY = 25,
  ETXTBSY = 26,
  EFBIG = 27,
  ENOSPC = 28,
  ESPIPE = 29,
  EROFS = 30,
  EMLINK = 31,
  EPIPE = 32,
  ERANGE = 34,
  EDEADLK = 35,
  ENAMETOOLONG = 36,
  ENOSYS = 38,
  ENOTEMPTY = 39,
  ELOOP = 40,
  ENOMSG = 42,
  EIDRM = 43,
  ENODATA = 61,
  EOVERFLOW = 75,
  ENOTSOCK = 88,
  EOPNOTSUPP = 95,
  EAFNOSUPPORT = 97,
  ETIMEDOUT = 110,
  EDQUOT = 122,
  /** Never seen by the guest: the call starts again after a handler with SA_RESTART, or gives EINTR. */
  ERESTARTSYS = 512,
  /** Never seen by the guest: the call starts again after any handler. */
  ERESTARTNOINTR = 513,
  /** Never seen by the guest: the call gives EINTR after any handler. */
  ERESTARTNOHAND = 514,
}

/** Thrown to make a system call fail. Not an Error: failing calls are common, and a stack trace is slow. */
export class SyscallError {
  constructor(readonly errno: Errno) {}
}

export function fail(errno: Errno): never {
  throw new SyscallError(errno);
}
