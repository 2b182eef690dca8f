// Where druntime's collector would hang or crash, and how a hosted one goes on.
import { covers } from "../../../emu/debug/ranges.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { contains, SignalCode, setOf, signalName } from "../../../emu/linux/signals/signal.ts";
import { PAGE_SIZE } from "../../../emu/memory/pages.ts";
import { hex } from "../../../emu/text.ts";
import type { Steps } from "../../gc/host.ts";
import type { Root, RootRange } from "../../gc/tracing/roots.ts";
import { ownStack, stackRoots } from "../host/thread-roots.ts";
import type { Hosted } from "../hosted.ts";

/** libc blocks every signal for moments, so only a stop that has waited this long counts as a hang. */
const PATIENCE_SECONDS = 2;

/** Runs druntime's stop of the world. A thread that goes on blocking the signal has it unblocked for good. */
export function* stopDespiteMasks(hosted: Hosted, collecting: Thread, stop: Steps<unknown>): Steps {
  const { kernel, threads, signals } = hosted.process;
  const masked = [...threads.values()].filter((thread) => thread !== collecting && thread.signalMask);
  if (masked.length === 0) {
    yield* stop;
    return;
  }

  const earlier = masked.flatMap((thread) => thread.pendingSignals);
  const blockers: { thread: Thread; signal: number }[] = [];
  const deadline = collecting.clock + PATIENCE_SECONDS * 1e9;
  const watchdog = kernel.spawn(function* (task): Steps {
    yield* task.wait({ reason: "threads to stop", deadline });
    for (const thread of masked) {
      const info = thread.pendingSignals.find(
        (info) => info.code === SignalCode.SI_TKILL && !earlier.includes(info),
      );
      if (!info || !contains(thread.signalMask, info.signal)) continue;
      blockers.push({ thread, signal: info.signal });
      signals.setMask(thread, thread.signalMask & ~setOf(info.signal));
      if (thread.waiting?.interruptible) kernel.scheduler.wake(thread, "signal");
    }
  }, 0);
  try {
    yield* stop;
  } finally {
    if (!watchdog.exited) kernel.scheduler.remove(watchdog);
  }
  for (const { thread, signal } of blockers) {
    const message =
      `thread ${thread.id} blocks ${signalName(signal)}, by which druntime stops it, so the real collector would ` +
      `hang. After ${PATIENCE_SECONDS} s gcemu unblocked it.`;
    hosted.reportHazard({ kind: "stop-blocked", thread, signal, message });
  }
}

/**
 * druntime scans from a thread's stack pointer to the base that it knows. If the thread is on a stack of the
 * program's own making, that range crosses a hole, or is empty. Returns the ranges, with the first kind mended.
 */
export function checkStackBounds(hosted: Hosted, collecting: Thread, ranges: RootRange[]): RootRange[] {
  let mended = ranges;
  for (const thread of hosted.process.threads.values()) {
    const { esp } = thread.registers;
    const own = ownStack(thread);
    const isAttached = ranges.some((range) => range.kind === "thread-local" && range.thread === thread.id);
    if (covers(own, esp) || !isAttached) continue;
    const scanned = ranges.find((range) => covers(range, esp));
    // A thread that was stopped while it switched fibers is briefly outside every range, and that does no harm.
    if (scanned ? !hasHole(hosted, scanned) : thread !== collecting) continue;
    const message =
      `thread ${thread.id} was on a stack that druntime does not know when a collection came, so the real ` +
      `collector would ${scanned ? "crash" : "scan none of its stack"}. Use core.thread.Fiber.`;
    hosted.reportHazard({ kind: "bad-stack-bounds", thread, base: own.end, message });
    if (scanned) mended = [...mended.filter((range) => range !== scanned), ...stackRoots(hosted, thread)];
  }
  return mended;
}

/** A marker skips the pages that cannot be read. */
export function warnOfUnmappedRanges(hosted: Hosted, roots: readonly Root[]): void {
  for (const root of roots) {
    if (root.kind !== "added-range" || !("start" in root) || !hasHole(hosted, root)) continue;
    hosted.process.kernel.warn(
      `the range that GC.addRange added at ${hex(root.start)} cannot be read, so the real collector would crash. ` +
        "Call GC.removeRange before you unmap or free it.",
    );
  }
}

function hasHole({ process }: Hosted, { start, end }: RootRange): boolean {
  for (let page = Math.floor(start / PAGE_SIZE); page * PAGE_SIZE < end; page++) {
    if (!process.memory.isReadable(page)) return true;
  }
  return false;
}
