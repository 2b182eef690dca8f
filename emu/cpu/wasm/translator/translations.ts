import type { Memory } from "../../../memory/memory.ts";
import { type Address, type PageNumber, pageOf } from "../../../memory/pages.ts";
import type { ProgramCache } from "../cache/program-cache.ts";
import type { Intercepts } from "../intercepts.ts";
import type { InterpreterExports } from "../interfaces.ts";
import type { BlockCache } from "../interpreter/block-cache.ts";
import { InternalExit, RUNNING, State } from "../state.ts";
import { takeMachineCode } from "../v8.ts";
import { CheckMode, type CheckStrategy } from "./checks.ts";
import { type Compiled, compile } from "./compile.ts";
import { InstructionReader } from "./instruction.ts";
import { Linker } from "./linker.ts";
import { HOT_AFTER, type Profile } from "./profile.ts";
import { Region, type RegionInputs } from "./region.ts";
import { hasCodeOf, hasInterceptsOf, Translation } from "./translation.ts";

/**
 * Translating an instruction costs as much as interpreting thousands. So a function is translated only after
 * one hot report for every INSTRUCTIONS_PER_REPORT of its instructions. Its module counts as MODULE_COST more
 * instructions.
 */
const INSTRUCTIONS_PER_REPORT = 8;
const MODULE_COST = 24;
/** The first translation costs much more: it builds the instruction table, and runs cold. */
const FIRST_COST = 600;
const LONGEST_DELAY = 2 ** 16;

/** What is remembered of a guest function from one translation to the next. */
class GuestFunction implements CheckStrategy {
  /** The addresses that became hot. */
  readonly entries = new Set<Address>();
  checkMode = CheckMode.Grouped;
  usesWindows = true;
  /** Its size when it was last explored. */
  size = 0;
  /** How often it was reported since it was last translated. */
  reports = 0;
  /**
   * How many reports to ignore after the function's code next changes. The delay doubles each time, so code
   * that keeps changing stays interpreted.
   */
  delay = 1;
  grantsSeen = 0;

  constructor(readonly start: Address) {}
}

/** Decides what to translate and when, and what has become stale. */
export class Translations {
  /** Accesses that `Memory.permit` allowed: by refilling the permission table, and on guarded pages. */
  grants = 0;
  guardedAccesses = 0;

  private readonly inputs: RegionInputs;
  private readonly functions = new Map<Address, GuestFunction>();
  private readonly linker: Linker;
  private cache: ProgramCache | undefined;
  private reports = 0;
  private due: { guest: GuestFunction; region: Region } | undefined;

  constructor(
    private readonly memory: Memory,
    interpreter: InterpreterExports,
    private readonly imports: WebAssembly.Imports,
    private readonly profile: Profile,
    intercepts: Intercepts,
    blocks: BlockCache,
  ) {
    this.inputs = { reader: new InstructionReader(memory, interpreter), profile, intercepts };
    this.linker = new Linker(memory, interpreter, blocks);
  }

  /** Takes translations from this cache from now on, and adds new ones to it. It releases the one before. */
  useCache(cache: ProgramCache | undefined): void {
    for (const { compiled, run } of this.cache ? this.linker.all : []) {
      if (takeMachineCode(compiled, run)) this.cache?.noteChange();
    }
    this.cache?.release();
    this.cache = cache;
    for (const entry of cache?.entries ?? []) this.profile.hasten(entry);
  }

  /** The interpreter has often started a block at the address. Returns whether a translation is due. */
  hot(address: Address): boolean {
    const { profile, linker } = this;
    if (this.reuse(address)) return false;
    // Start a new function here if the existing translation is full, or if a threshold of 0 would have it
    // redone for every new block.
    const earlier = linker.translationOf(profile.functionAround(address));
    if (earlier && (earlier.compiled.isFull || profile.threshold === 0)) profile.noteFunction(address);
    const guest = this.functionAt(profile.functionAround(address));
    guest.reports++;
    this.reports++;
    if (!this.isWorthTranslating(guest)) return false;
    // An entry in mid-function makes for worse code, so one is added only if translating from the start does
    // not help.
    const needsEntry =
      !profile.isWarm(guest.start) ||
      profile.threshold === 0 ||
      linker.translationOf(guest.start)?.holds(address);
    if (!needsEntry && this.plan(guest, guest.start, address)) return true;
    return this.isWorthTranslating(guest) && this.plan(guest, address, address);
  }

  /** Translated code has often fallen back to the interpreter here. Returns whether a translation is due. */
  fellBack(address: Address): boolean {
    const { threshold } = this.profile;
    for (const start of this.linker.functionsOn(pageOf(address))) {
      const guest = this.functionAt(start);
      const translation = this.linker.translationOf(start) as Translation;
      const { windowStarts, entries } = translation.compiled;
      if (!translation.holds(address) || guest.checkMode === CheckMode.Individual) continue;
      // The first touch of each page also falls back to the interpreter, and is no reason to retranslate.
      const wasFirstTouch = this.grants - guest.grantsSeen >= threshold / 8;
      guest.grantsSeen = this.grants;
      if (wasFirstTouch) continue;
      guest.reports++;
      if (!this.isWorthTranslating(guest)) continue;
      if (windowStarts.includes(address)) guest.usesWindows = false;
      else guest.checkMode++;
      return this.plan(guest, entries[0], entries[0]);
    }
    return false;
  }

  /** Compiles the translation that is due, if any. That needs room, so unwind the host's stack first. */
  compileDue(): void {
    if (!this.due) return;
    const { guest, region } = this.due;
    this.due = undefined;
    const isGuarded = this.guardedAccesses > 0;
    if (isGuarded) guest.checkMode = Math.max(guest.checkMode, CheckMode.GroupedOnStack);
    const compiled = compile(region, guest, this.inputs, this.memory);
    this.cache?.add(compiled, isGuarded);
    this.install(guest, compiled);
  }

  /** The page's code has changed. */
  rewritten(page: PageNumber): void {
    for (const start of this.linker.functionsOn(page)) {
      const guest = this.functionAt(start);
      guest.reports = -guest.delay;
      guest.delay = Math.min(2 * guest.delay, LONGEST_DELAY);
      guest.entries.clear();
    }
    this.invalidate(page);
  }

  invalidate(page: PageNumber): void {
    const { words } = this.memory;
    for (const start of this.linker.functionsOn(page)) this.linker.drop(start);
    if (words[State.Exit >> 2] === RUNNING) words[State.Exit >> 2] = InternalExit.Unwind;
  }

  private install(guest: GuestFunction, compiled: Compiled): void {
    guest.reports = 0;
    guest.grantsSeen = this.grants;
    this.linker.install(guest.start, new Translation(compiled, this.imports, this.inputs.intercepts));
  }

  /** Installs a translation from the cache, if one that is entered at the address fits this process. */
  private reuse(address: Address): boolean {
    const { cache, memory, profile } = this;
    for (const compiled of cache?.candidatesAt(address, !memory.guards.isEmpty) ?? []) {
      const guest = this.functionAt(compiled.start);
      if (this.linker.translationOf(guest.start) || guest.reports < 0) continue;
      if (!hasCodeOf(compiled, memory)) cache?.noteOutdated();
      else if (hasInterceptsOf(compiled, this.inputs.intercepts)) {
        cache?.noteUse(compiled);
        profile.noteFunction(guest.start);
        profile.absorb(compiled.profile);
        for (const start of compiled.starts) guest.entries.add(start);
        guest.checkMode = compiled.checkMode;
        guest.usesWindows = compiled.usesWindows;
        this.install(guest, compiled);
        return true;
      }
    }
    return false;
  }

  private functionAt(start: Address): GuestFunction {
    const guest = this.functions.get(start) ?? new GuestFunction(start);
    this.functions.set(start, guest);
    return guest;
  }

  private isWorthTranslating({ reports, size }: GuestFunction): boolean {
    if (this.profile.threshold === 0) return reports > 0;
    const hasStarted =
      this.reports * INSTRUCTIONS_PER_REPORT >= (FIRST_COST * this.profile.threshold) / HOT_AFTER;
    return hasStarted && reports * INSTRUCTIONS_PER_REPORT >= size + MODULE_COST;
  }

  /**
   * Builds the function's region with one more entry. A translation is due if the region holds `wanted`, and
   * is worth its cost.
   */
  private plan(guest: GuestFunction, entry: Address, wanted: Address): boolean {
    const entries = new Set([entry, ...guest.entries]);
    if (this.profile.threshold > 0 && this.profile.isWarm(guest.start)) entries.add(guest.start);
    // Exploring is costly too, so it stops once the function is clearly too large to be worth translating yet.
    const limit = this.profile.threshold > 0 ? 2 * guest.reports * INSTRUCTIONS_PER_REPORT : undefined;
    const region = new Region(this.inputs, guest.start, [...entries], limit);
    guest.size = region.size;
    if (!region.holds(wanted) || !this.isWorthTranslating(guest)) return false;
    guest.entries.add(entry);
    this.due = { guest, region };
    return true;
  }
}
