// What the detectors of finalized resources share: which finalizer is running, and the finding.
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../../emu/memory/pages.ts";
import type { Observer } from "../../../gc/stats/observer.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { debugInfoOf, StackTrace, siteFrom, siteOf } from "../../describe/stacks.ts";
import type { BadAccess, Resource } from "../finding.ts";
import { stopAt, type ViolationSink } from "../violations.ts";

/** A finalizer's release of something that its object owned. */
export interface Release {
  resource: Resource;
  owner: Address;
  thread: number;
  /** Few releases are ever reported, so names are not looked up yet. */
  pcs: Address[];
}

export class Releases implements Observer {
  private latestFinalized = 0;

  constructor(
    private readonly hosted: Hosted,
    private readonly sink: ViolationSink,
  ) {}

  finalizing(address: Address): void {
    this.latestFinalized = address;
  }

  /** The object whose finalizer the running thread is in. */
  finalizedBy(thread: Thread): Address | undefined {
    const { collector, runtime } = this.hosted;
    return collector.inFinalizer ? this.latestFinalized : runtime.finalizedBy?.(thread);
  }

  /** Undefined if the thread is in no finalizer. */
  of(thread: Thread, resource: Resource): Release | undefined {
    const owner = this.finalizedBy(thread);
    return owner === undefined
      ? undefined
      : { resource, owner, thread: thread.id, pcs: new StackTrace(thread).pcs };
  }

  /** libc has aborted the program inside a finalizer's call of `free`. */
  reportRefusal(thread: Thread, { resource, owner, pcs }: Release, address: Address): void {
    const site = siteFrom(debugInfoOf(thread.process), thread.id, pcs);
    const access = { operation: "free", address, inFinalizer: true, ...site } as const;
    if (this.sink.add({ kind: "double-free", severity: "error", access, resource, addressInBlock: owner }))
      stopAt(thread);
  }

  reportUse(
    thread: Thread,
    release: Release,
    use: Omit<BadAccess, "thread" | "stack" | "inFinalizer">,
  ): void {
    const mustStop = this.sink.add({
      kind: "finalized-resource",
      severity: "error",
      access: { ...use, inFinalizer: this.finalizedBy(thread) !== undefined, ...siteOf(thread) },
      resource: release.resource,
      addressInBlock: release.owner,
      freedAt: siteFrom(debugInfoOf(thread.process), release.thread, release.pcs),
    });
    if (mustStop) stopAt(thread);
  }
}
