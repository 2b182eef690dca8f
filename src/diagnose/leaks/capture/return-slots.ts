// A stack word that is older than its frame's return address was left there by an earlier call.
import type { Process } from "../../../../emu/linux/kernel/process.ts";
import type { Address } from "../../../../emu/memory/pages.ts";
import type { Root } from "../../../gc/tracing/roots.ts";
import { WORD } from "../../../gc/units.ts";
import { debugInfoOf } from "../../describe/stacks.ts";
import { type Edge, type HeapGraph, rootEdgeCount } from "../../heap-graph/graph.ts";

/** For each edge in a frame: where that frame's return address is. The call that made the frame wrote it. */
export function findReturnSlots(
  process: Process,
  roots: readonly Root[],
  graph: HeapGraph,
): Map<Edge, Address> {
  const slots = new Map<Edge, Address>();
  for (let edge = 0; edge < rootEdgeCount(graph); ) {
    const root = graph.source[edge];
    const { kind, thread: id = 0 } = roots[root];
    const thread = kind === "stack" ? process.threads.get(id) : undefined;
    const frames = thread ? debugInfoOf(process).unwind(thread.registers) : [];
    for (let frame = 0; edge < rootEdgeCount(graph) && graph.source[edge] === root; edge++) {
      const address = graph.address[edge];
      while (frame < frames.length && frames[frame].end <= address) frame++;
      if (frame === frames.length || frames[frame].isSignal || frames[frame].start > address) continue;
      slots.set(edge, frames[frame].end - WORD);
    }
  }
  return slots;
}
