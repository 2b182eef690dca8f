// Words that an earlier call left on a stack, and that the present frame covers without having written them.
import type { Machine } from "../../../emu/linux/machine.ts";
import type { Guard, Watcher } from "../../../emu/memory/guard.ts";
import { Access, type Address } from "../../../emu/memory/pages.ts";
import type { Root } from "../../gc/roots.ts";
import { WORD } from "../../gc/units.ts";
import { debugInfoOf } from "../stacks.ts";
import { type Edge, type HeapGraph, rootEdgeCount } from "./graph.ts";

/** For each edge in a frame: where that frame's return address is. The call that made the frame wrote it. */
export function findReturnSlots(
  machine: Machine,
  roots: readonly Root[],
  graph: HeapGraph,
): Map<Edge, Address> {
  const slots = new Map<Edge, Address>();
  for (let edge = 0; edge < rootEdgeCount(graph); ) {
    const root = graph.source[edge];
    const { kind, thread: id = 0 } = roots[root];
    const thread = kind === "stack" ? machine.threads.get(id) : undefined;
    const frames = thread ? debugInfoOf(machine).unwind(thread.registers) : [];
    for (let frame = 0; edge < rootEdgeCount(graph) && graph.source[edge] === root; edge++) {
      const address = graph.address[edge];
      while (frame < frames.length && frames[frame].end <= address) frame++;
      if (frame === frames.length || frames[frame].isSignal || frames[frame].start > address) continue;
      slots.set(edge, frames[frame].end - WORD);
    }
  }
  return slots;
}

/** Tells which of two words was written last. Every write to their pages is slow meanwhile. */
export class WriteOrder implements Watcher {
  /** By a word's index. A word that has not been written while it was watched has 0. */
  private readonly latest = new Map<number, number>();
  private readonly guard: Guard;
  private writes = 0;

  constructor(private readonly machine: Machine) {
    this.guard = machine.memory.addGuard(this);
  }

  /** False if that cannot be told. */
  isBefore(earlier: Address, later: Address): boolean {
    const write = this.latest.get(earlier >>> 2);
    return write !== undefined && write < (this.latest.get(later >>> 2) ?? 0);
  }

  /** The word counts as written now, so that no write which was missed can seem older than it is. */
  watchWord(address: Address): void {
    if (!this.latest.has(address >>> 2)) this.watch(address, ++this.writes);
  }

  watchSlot(address: Address): void {
    if (!this.latest.has(address >>> 2)) this.watch(address, 0);
  }

  objects(address: Address, size: number): boolean {
    for (let word = address >>> 2; word <= (address + size - 1) >>> 2; word++) {
      if (this.latest.has(word)) this.latest.set(word, ++this.writes);
    }
    return false;
  }

  tripped(): void {}

  dispose(): void {
    this.machine.memory.removeGuard(this.guard);
  }

  private watch(address: Address, write: number): void {
    this.latest.set(address >>> 2, write);
    this.guard.cover(address, WORD, Access.Write);
  }
}
