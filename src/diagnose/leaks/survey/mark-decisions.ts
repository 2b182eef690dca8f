// Which blocks each collection of the first run marked, and when its marking ended. In a shifted heap, false
// pointers hit other blocks, so the marker would keep different garbage and take a different time. The
// shifted replay therefore takes both from this record.
import type { Process } from "../../../../emu/linux/kernel/process.ts";
import type { Steps, Task, Time } from "../../../../emu/linux/scheduling/task.ts";
import { runToEnd } from "../../../gc/host.ts";
import type { MarkDecision } from "../../../gc/spaces/space.ts";
import { Column } from "../../tables/column.ts";

/** A task's clocks, at the end of some marking. */
interface Clocks {
  clock: Time;
  processorTime: number;
}

interface Slice extends Clocks {
  isLast: boolean;
}

function clocksOf({ clock, processorTime }: Task): Clocks {
  return { clock, processorTime };
}

function setClocks(task: Task, { clock, processorTime }: Clocks): void {
  task.clock = clock;
  task.processorTime = processorTime;
}

export class MarkDecisions {
  /** The marks that each collection ended with, as `MarkDecision` was given them. */
  readonly marks = new Column();
  /** The collecting thread's clocks when each collection had finished marking. */
  readonly markEnds: Clocks[] = [];
  /** The slices of each forked marker. */
  readonly children: Slice[][] = [];

  recordMarkEnd(process: Process): void {
    this.markEnds.push(clocksOf(process.kernel.scheduler.current as Task));
  }

  *recordChild(work: Steps, child: Task): Steps {
    const slices: Slice[] = [];
    this.children.push(slices);
    for (;;) {
      const isLast = work.next().done === true;
      slices.push({ ...clocksOf(child), isLast });
      if (isLast) return;
      yield;
    }
  }
}

/**
 * Imposes the recorded decisions on a replay. If it diverges they no longer fit; its evidence is then
 * discarded.
 */
export class DecisionReplayer {
  private word = 0;
  private markEnds = 0;
  private children = 0;

  constructor(private readonly decisions: MarkDecisions) {}

  repeatMarks(process: Process): MarkDecision {
    const clocks = this.decisions.markEnds[this.markEnds++];
    if (clocks) setClocks(process.kernel.scheduler.current as Task, clocks);
    return () => this.decisions.marks.values[this.word++];
  }

  /** The child still does its marking, since reading a weak pointer meanwhile depends on its progress. */
  *repeatChild(work: Steps, child: Task): Steps {
    for (const slice of this.decisions.children[this.children++] ?? []) {
      if (slice.isLast) runToEnd(work);
      else work.next();
      setClocks(child, slice);
      if (slice.isLast) return;
      yield;
    }
    yield* work;
  }
}
