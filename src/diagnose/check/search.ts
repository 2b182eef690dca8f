// Finds, in all of memory, the words that lead to a dead block.
import { lastAtMost } from "../../../emu/debug/ranges.ts";
import type { Thread } from "../../../emu/linux/thread.ts";
import { Access, type Address, PAGE_COUNT, PAGE_SIZE, pageOf } from "../../../emu/memory/pages.ts";
import type { BlockDetails } from "../../gc/inspector.ts";
import { WORD } from "../../gc/units.ts";
import { registerRoots } from "../../runtime/host/thread-roots.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Verdict } from "./fate.ts";

const NONE = -1;
/** Of a chain of dead blocks, a report names this many. */
const NAMED_LINKS = 3;

/** A word of memory or a register, and what it holds. */
export type Word = { value: number } & ({ address: Address } | { thread: Thread; register: string });

export type Lead = Word & {
  /** The start of the block that it points to. */
  target: Address;
  isInDeadBlock: boolean;
  /** The dead blocks on the way from the word to the victim: how many, and the starts of the first few. */
  via?: { length: number; starts: Address[] };
};

/** The pages that the program may have stored a pointer in. */
export function* writtenPages({ machine }: Hosted): Generator<Address> {
  const { memory, process } = machine;
  for (const { start, end, protection } of process.space.mappings()) {
    if (!(protection & Access.Write) && process.modules.at(start)) continue;
    for (let page = start; page < end; page += PAGE_SIZE) if (memory.isWritten(pageOf(page))) yield page;
  }
}

export function registerWords({ machine }: Hosted): Word[] {
  return [...machine.threads.values()].flatMap((thread) =>
    registerRoots(thread).map(({ name = "", value }) => ({ thread, register: name, value })),
  );
}

/** Whether an address is in the collected heap, but in no block: what is left there is nobody's. */
export function isVacant({ collector: { inspector } }: Hosted, address: Address): boolean {
  return inspector.contains(address) && !inspector.blockAt(address);
}

/** The blocks that one collection finds dead, and the words that point at each. Blocks go by their index. */
export class DeadGraph {
  private readonly starts: Uint32Array;
  private readonly ends: Uint32Array;
  private readonly victim: number;
  /** For each block, a list of the words in other dead blocks that point at it, threaded through `links`. */
  private readonly firstLink: Int32Array;
  private readonly links = { address: [] as Address[], next: [] as number[] };
  /** For each block, the words and registers elsewhere that point at it. */
  private readonly outside = new Map<number, Word[]>();

  /** Memory must be as that collection saw it. */
  constructor(
    private readonly hosted: Hosted,
    verdict: Verdict,
    private readonly block: BlockDetails,
  ) {
    // Blocks do not overlap, so their ends sort as their starts do.
    this.starts = Uint32Array.from(verdict.starts).sort();
    this.ends = Uint32Array.from(verdict.ends).sort();
    this.victim = this.indexAt(block.base);
    this.firstLink = new Int32Array(this.starts.length).fill(NONE);
    this.scanMemory();
    for (const word of registerWords(hosted)) {
      for (const target of this.targetsOf(word.value)) this.addOutside(target, word);
    }
  }

  /** Every word that holds the victim, then those outside dead blocks that hold it through them, nearest first. */
  *leads(): Generator<Lead> {
    const { starts, links, victim } = this;
    const { view } = this.hosted.machine.memory;
    const towardsVictim = new Int32Array(starts.length).fill(NONE);
    const distances = new Int32Array(starts.length);
    const queue = [victim];
    for (const index of queue) {
      const target = starts[index];
      for (const word of this.outside.get(index) ?? []) {
        const via = index === victim ? undefined : this.chain(index, towardsVictim, distances[index]);
        yield { ...word, target, isInDeadBlock: false, via };
      }
      for (let link = this.firstLink[index]; link !== NONE; link = links.next[link]) {
        const address = links.address[link];
        if (index === victim)
          yield { address, value: view.getUint32(address, true), target, isInDeadBlock: true };
        const holder = this.indexAt(address);
        if (holder === victim || towardsVictim[holder] !== NONE || address % WORD !== 0) continue;
        towardsVictim[holder] = index;
        distances[holder] = distances[index] + 1;
        queue.push(holder);
      }
    }
  }

  private chain(first: number, towardsVictim: Int32Array, length: number): Lead["via"] {
    const starts: Address[] = [];
    for (let at = first; starts.length < Math.min(length, NAMED_LINKS); at = towardsVictim[at]) {
      starts.push(this.starts[at]);
    }
    return { length, starts };
  }

  /** Reads a word at every byte. It is the one loop here that sees all of memory, so it first asks by page. */
  private scanMemory(): void {
    const { view } = this.hosted.machine.memory;
    const wanted = new Uint8Array(PAGE_COUNT);
    for (const [index, start] of this.starts.entries())
      wanted.fill(1, pageOf(start), pageOf(this.ends[index]) + 1);
    for (const page of writtenPages(this.hosted)) {
      for (let address = page; address < page + PAGE_SIZE; address++) {
        const value = view.getUint32(address, true);
        if (wanted[pageOf(value)]) this.consider(address, value);
      }
    }
  }

  private consider(address: Address, value: number): void {
    for (const target of this.targetsOf(value)) {
      const isBase = value === this.starts[target];
      // Bytes that straddle two words spell an address too often by chance for a chain to rest on them.
      if (address % WORD !== 0 && !isBase && target !== this.victim) continue;
      const holder = this.indexAt(address);
      if (holder === NONE) {
        if (!isVacant(this.hosted, address)) this.addOutside(target, { address, value });
      } else if (holder !== target && (value < this.ends[target] || this.indexAt(value) === NONE)) {
        // Between dead blocks, a pointer to one is not also taken for the end of its neighbour.
        this.links.address.push(address);
        this.firstLink[target] = this.links.next.push(this.firstLink[target]) - 1;
      }
    }
  }

  /** A pointer just past the victim's end counts for it, and also for any block that starts there. */
  private targetsOf(value: number): number[] {
    const index = this.indexAt(value);
    const targets = index === NONE ? [] : [index];
    return value === this.block.end ? [...targets, this.victim] : targets;
  }

  private addOutside(target: number, word: Word): void {
    const words = this.outside.get(target);
    if (words) words.push(word);
    else this.outside.set(target, [word]);
  }

  private indexAt(address: Address): number {
    const index = lastAtMost(this.starts, address);
    return index >= 0 && address < this.ends[index] ? index : NONE;
  }
}
