import { Errno, fail } from "./errno.ts";

export enum Resource {
  RLIMIT_CPU,
  RLIMIT_FSIZE,
  RLIMIT_DATA,
  RLIMIT_STACK,
  RLIMIT_CORE,
  RLIMIT_RSS,
  RLIMIT_NPROC,
  RLIMIT_NOFILE,
  RLIMIT_MEMLOCK,
  RLIMIT_AS,
  RLIMIT_LOCKS,
  RLIMIT_SIGPENDING,
  RLIMIT_MSGQUEUE,
  RLIMIT_NICE,
  RLIMIT_RTPRIO,
  RLIMIT_RTTIME,
}

export const UNLIMITED = Number.POSITIVE_INFINITY;

export interface Limit {
  soft: number;
  hard: number;
}

/** A process's resource limits. Those on the stack, the address space, descriptors and processes are enforced. */
export class Limits {
  private readonly limits: Map<Resource, Limit>;

  constructor(stackLimit: number) {
    this.limits = new Map([
      [Resource.RLIMIT_STACK, { soft: stackLimit, hard: UNLIMITED }],
      [Resource.RLIMIT_CORE, { soft: 0, hard: UNLIMITED }],
      [Resource.RLIMIT_NOFILE, { soft: 1024, hard: 65_536 }],
    ]);
  }

  copy(): Limits {
    const copy = new Limits(0);
    for (const [resource, limit] of this.limits) copy.limits.set(resource, limit);
    return copy;
  }

  get(resource: Resource): Limit {
    if (!(resource in Resource)) fail(Errno.EINVAL);
    return this.limits.get(resource) ?? { soft: UNLIMITED, hard: UNLIMITED };
  }

  set(resource: Resource, limit: Limit): void {
    if (limit.soft > limit.hard) fail(Errno.EINVAL);
    if (limit.hard > this.get(resource).hard) fail(Errno.EPERM);
    this.limits.set(resource, limit);
  }
}
