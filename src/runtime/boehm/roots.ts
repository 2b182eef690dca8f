import type { Range } from "../../../emu/debug/ranges.ts";
import type { Module } from "../../../emu/elf/elf.ts";
import { Access } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import type { Root, RootRange } from "../../gc/tracing/roots.ts";
import { type Address, WORD } from "../../gc/units.ts";
import { plain, waiting } from "../entry-points.ts";
import { findSymbol, peek } from "../host/guest-data.ts";
import { dataSegments, outside, StaticData } from "../host/static-data.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { cString } from "./output.ts";

const MAX_ROOT_SETS = 2048;

/** Boehm scans only the whole words of a range. */
function wordsOf(start: Address, end: Address): Range {
  return { start: Math.ceil(start / WORD) * WORD, end: end - (end % WORD) };
}

/** The function that a variable points to in the library's file, before any code has run. */
function firstValueOf({ elf, bias }: Module, name: string): Address {
  const symbol = elf.symbols.find(name);
  const bytes = symbol && elf.bytesFrom(symbol.address);
  const value = bytes && bytes.length >= WORD ? Buffer.from(bytes.subarray(0, WORD)).readUInt32LE() : 0;
  return value && value + bias;
}

/** Boehm's roots: the data of every module, the ranges that the program adds or excludes, and what its hook pushes. */
export class StaticRoots {
  /** The writable segments, as the latest collection found them. */
  data: RootRange[] = [];
  readonly added = new Map<Address, RootRange>();
  private readonly staticData: StaticData;
  private canListModules = true;
  private excluded: Range[] = [];
  private hasStaticRoots: Address = 0;
  /** In a library with threads, the first value of GC_push_other_roots is the function that pushes the stacks. */
  private readonly stackHook: Address;
  private arePushingStacks = false;
  private pushed: Root[] = [];
  /** The ranges from GC_push_all_eager, with their words as they were at the call. */
  private eager: { range: Range; words: number[] }[] = [];

  constructor(
    private readonly boehm: BoehmRuntime,
    module: Module,
  ) {
    const { hosted } = boehm;
    this.staticData = new StaticData(hosted);
    this.stackHook = firstValueOf(module, "GC_push_other_roots");
    const pushStacks = plain(hosted, () => {
      this.arePushingStacks = true;
    });
    if (this.stackHook) hosted.process.hostCalls.bind(this.stackHook, pushStacks);
  }

  entryPoints(): EntryPoints {
    const { boehm, added } = this;
    const { hosted } = boehm;
    const push = plain(hosted, (start, end) => {
      const range = wordsOf(start, end);
      if (range.start < range.end) this.pushed.push({ kind: "added-range", name: "GC_push_all", ...range });
    });
    return {
      GC_add_roots: waiting((_thread, start, end) => this.add(wordsOf(start, end))),
      GC_remove_roots: boehm.locked((from, to) => {
        for (const { start, end } of added.values()) if (start >= from && end <= to) added.delete(start);
      }),
      GC_clear_roots: boehm.locked(() => added.clear()),
      GC_exclude_static_roots: waiting((_thread, start, end) => this.exclude(start, end)),
      GC_clear_exclusion_table: boehm.locked(() => {
        this.excluded = [];
      }),
      GC_register_has_static_roots_callback: plain(hosted, (callback) => {
        this.hasStaticRoots = callback;
      }),
      GC_is_tmp_root: plain(hosted, (at) => this.data.some(({ start, end }) => at >= start && at < end)),
      GC_push_all: push,
      GC_push_conditional: push,
      GC_push_all_eager: plain(hosted, (start, end) => {
        const range = wordsOf(start, end);
        if (range.start < range.end) this.eager.push({ range, words: this.read(range) });
      }),
    };
  }

  pushValue(value: Address): void {
    this.pushed.push({ kind: "added-root", name: "GC_mark_and_push", value });
  }

  /** A static program may lack dl_iterate_phdr. Boehm then adds the program's data once, as any other range. */
  initialize(): void {
    const { process } = this.boehm.hosted;
    this.canListModules = findSymbol(process, "dl_iterate_phdr") !== undefined;
    if (this.canListModules || this.boehm.settings.get("no_dls")) return;
    for (const segment of dataSegments(process.modules.all[0])) this.added.set(segment.start, segment);
  }

  /** Boehm finds the modules anew at each collection, unless it is told not to look. */
  *findModules(): Steps {
    const { boehm } = this;
    const { all } = boehm.hosted.process.modules;
    const data: RootRange[] = [];
    for (const module of boehm.settings.get("no_dls") || !this.canListModules ? [] : [...all]) {
      const refused: Range[] = [];
      for (const { address, memorySize, protection } of this.hasStaticRoots ? module.elf.loads : []) {
        if (!(protection & Access.Write)) continue;
        const [name, start] = [cString(module === all[0] ? "" : module.path), address + module.bias];
        const isWanted = yield* boehm.call(this.hasStaticRoots, name, start, memorySize);
        if (!isWanted) refused.push({ start, end: start + memorySize + WORD });
      }
      data.push(...dataSegments(module).flatMap((segment) => outside(segment, refused)));
    }
    this.data = data;
  }

  *list(): Steps<Root[]> {
    const { boehm } = this;
    const all = [...this.data, ...this.added.values()];
    const isData = ({ kind }: RootRange): boolean => kind === "static-data";
    const data = yield* this.staticData.narrow(boehm.thread, all.filter(isData));
    const added = all.filter((range) => !isData(range));
    this.pushed = [];
    this.eager = [];
    const hook = boehm.settings.get("push_other_roots");
    this.arePushingStacks = this.stackHook === 0 || hook === this.stackHook;
    if (hook && hook !== this.stackHook) yield* boehm.call(hook);
    return [
      ...[...data, ...added].flatMap((range) => outside(range, this.excluded)),
      ...this.pushed,
      ...this.eager.flatMap(({ range, words }) => this.eagerRoots(range, words)),
      ...(this.arePushingStacks ? boehm.stacks.roots() : []),
    ];
  }

  /** A range that the hook has changed since, such as its own frame, counts with the words that it had. */
  private eagerRoots(range: Range, words: number[]): Root[] {
    const origin = { name: "GC_push_all_eager", anyOffset: true };
    const isUnchanged = this.read(range).every((word, index) => word === words[index]);
    if (isUnchanged) return [{ kind: "added-range", ...origin, ...range }];
    return words.map((value) => ({ kind: "added-root", ...origin, value }));
  }

  private read({ start, end }: Range): number[] {
    const words: number[] = [];
    for (let at = start; at < end; at += WORD) words.push(peek(this.boehm.hosted.process, at) >>> 0);
    return words;
  }

  private *add({ start, end }: Range): Steps {
    const { boehm, added } = this;
    yield* boehm.initialize();
    if (start >= end) return;
    if (!added.has(start) && added.size + this.data.length >= MAX_ROOT_SETS) {
      yield* boehm.output.abort("Too many root sets");
    }
    yield* boehm.withLock(() =>
      added.set(start, { kind: "added-range", start, end: Math.max(end, added.get(start)?.end ?? 0) }),
    );
  }

  private *exclude(from: Address, to: Address): Steps {
    if (from === to) return;
    const [start, end] = [from - (from % WORD), Math.ceil(to / WORD) * WORD];
    if (this.excluded.some((other) => other.start < end && start < other.end)) {
      yield* this.boehm.output.abort("Exclusion ranges overlap");
    }
    this.excluded.push({ start, end });
  }
}
