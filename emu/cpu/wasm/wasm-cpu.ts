import { readFileSync } from "node:fs";
import type { Memory } from "../../memory/memory.ts";
import { Access, type Address, Fast, pageOf } from "../../memory/pages.ts";
import { packagePath } from "../../package-root.ts";
import { type Binding, type Cpu, DECLINED, Exit } from "../cpu.ts";
import { cpuid } from "../cpuid.ts";
import { Reg, type Registers } from "../registers.ts";
import { ProgramCache } from "./cache/program-cache.ts";
import { ALL_EXPLICIT, Flag } from "./flags.ts";
import { Intercepts } from "./intercepts.ts";
import { type InterpreterExports, STOPPED, StepResult } from "./interfaces.ts";
import { BlockCache } from "./interpreter/block-cache.ts";
import { InternalExit, RUNNING, Slot, STARTED, STARTED_BITS, State } from "./state.ts";
import { HOT_AFTER, Profile } from "./translator/profile.ts";
import { Translations } from "./translator/translations.ts";
import { Fpu } from "./x87/fpu.ts";

/** Fuel is a signed word, with room below zero. A larger budget is handed out in parts. */
const MAX_FUEL = 2 ** 30;
/** Calls of small functions that may nest on the host's stack, at about 200 bytes each, before it is unwound. */
const DEEPEST_CALL = 1000;

const SLOTS = State.Slots >> 2;

export interface WasmCpuOptions {
  /**
   * How often a basic block is interpreted before it is a candidate for translation. 0 translates all code,
   * and Infinity none.
   */
  hotAfter?: number;
  /** Caches a block the first time that it runs, and not the second. */
  cachesAtOnce?: boolean;
}

let interpreterModule: WebAssembly.Module | undefined;

/** The default engine. It interprets cold code, and translates hot code to WebAssembly. */
export class WasmCpu implements Cpu {
  executed = 0;

  private readonly words: Int32Array;
  private readonly interpreter: InterpreterExports;
  private readonly fpu: Fpu;
  private readonly intercepts: Intercepts;
  private readonly blocks: BlockCache;
  private readonly translations: Translations;
  private stepping = false;

  constructor(
    private readonly memory: Memory,
    { hotAfter = HOT_AFTER, cachesAtOnce = hotAfter === 0 }: WasmCpuOptions = {},
  ) {
    this.words = memory.words;
    this.fpu = new Fpu(memory);
    this.intercepts = new Intercepts(memory);
    const host = {
      permit: (address: number, size: number, access: Access) => {
        if (!memory.passesGuard(address, size, access)) return this.permit(address >>> 0, size, access);
        this.translations.guardedAccesses++;
        return Number(this.words[State.Exit >> 2] === RUNNING);
      },
      passesGuard: (address: number, size: number, access: Access) =>
        Number(memory.passesGuard(address, size, access)),
      intercept: (eip: number) => this.intercept(eip >>> 0),
      hot: (eip: number) => Number(this.translations.hot(eip >>> 0)),
      fellBack: (eip: number) => Number(this.translations.fellBack(eip >>> 0)),
      jumped: (site: number, target: number, isCall: number) =>
        profile.noteJump(site >>> 0, target >>> 0, isCall !== 0),
      addBlock: (eip: number) => this.blocks.add(eip >>> 0),
      cpuid: () => this.words.set(cpuid(this.words[SLOTS + Reg.eax] >>> 0), SLOTS),
    };
    const imports = { env: { memory: memory.wasm }, host, fpu: this.fpu.exports };
    interpreterModule ??= new WebAssembly.Module(readFileSync(packagePath("dist", "interpreter.wasm")));
    this.interpreter = new WebAssembly.Instance(interpreterModule, imports).exports as InterpreterExports;
    if (cachesAtOnce) memory.bytes.fill(0xff, STARTED, STARTED + STARTED_BITS / 8);
    this.blocks = new BlockCache(memory, this.interpreter, this.intercepts);
    const profile = new Profile(this.blocks, Math.min(hotAfter, 2 ** 32 - 1));
    this.words[State.Threshold >> 2] = profile.threshold;
    this.translations = new Translations(
      memory,
      this.interpreter,
      { ...imports, cpu: this.interpreter },
      profile,
      this.intercepts,
      this.blocks,
    );
    memory.events.codeChanged = (page) => {
      this.blocks.rewritten(page);
      this.translations.rewritten(page);
    };
  }

  run(registers: Registers, budget: number): Exit {
    return this.execute(registers, budget, false);
  }

  step(registers: Registers, budget: number): Exit {
    return this.execute(registers, budget, true);
  }

  bind(address: Address, binding: Binding): void {
    this.intercepts.bind(address, binding);
    this.interceptChanged(address);
  }

  unbind(address: Address): void {
    this.intercepts.bind(address, undefined);
    this.interceptChanged(address);
  }

  setBreakpoint(address: Address, enabled: boolean): void {
    this.intercepts.setBreakpoint(address, enabled);
    this.interceptChanged(address);
  }

  setProgram(name: string, cacheFolder: string | undefined): void {
    this.translations.useCache(ProgramCache.open(name, cacheFolder));
  }

  dispose(): void {
    this.translations.useCache(undefined);
    this.memory.events.codeChanged = undefined;
  }

  private interceptChanged(address: Address): void {
    this.blocks.evict(pageOf(address));
    this.translations.invalidate(pageOf(address));
  }

  private execute(registers: Registers, budget: number, stepping: boolean): Exit {
    const { words, interpreter } = this;
    this.load(registers);
    this.stepping = stepping;
    this.executed = 0;
    for (;;) {
      const fuel = Math.max(0, Math.min(Math.ceil(budget) - this.executed, MAX_FUEL));
      const [eip, esp] = [words[State.Eip >> 2], words[SLOTS + Reg.esp]];
      words[State.Exit >> 2] = RUNNING;
      const after = stepping
        ? interpreter.step(eip, esp, fuel, 0)
        : interpreter.dispatch(eip, esp, fuel, DEEPEST_CALL, STOPPED);
      words[SLOTS + Reg.esp] = after[1];
      this.executed += fuel - after[2];
      this.translations.compileDue();

      const exit = words[State.Exit >> 2];
      const goesOn =
        exit === RUNNING ||
        exit === InternalExit.Unwind ||
        (exit === Exit.Preempted && this.executed < budget);
      if (goesOn && !(stepping && this.executed > 0)) continue;
      this.store(registers);
      return goesOn ? Exit.Stepped : exit;
    }
  }

  private load(registers: Registers): void {
    const { words } = this;
    const { general, tlsBases, eflags } = registers;
    for (let reg = 0; reg < 8; reg++) words[SLOTS + reg] = general[reg];
    for (let entry = 0; entry < tlsBases.length; entry++)
      words[(State.TlsBases >> 2) + entry] = tlsBases[entry];
    words[State.Eip >> 2] = registers.eip;
    words[SLOTS + Slot.FlagsOp] = ALL_EXPLICIT | (eflags & Flag.Arithmetic);
    words[State.Eflags >> 2] = eflags & ~Flag.Arithmetic;
    words[State.Fs >> 2] = registers.fs;
    words[State.Gs >> 2] = registers.gs;
    words[State.FsBase >> 2] = registers.fs && registers.baseOf(registers.fs);
    words[State.GsBase >> 2] = registers.gs && registers.baseOf(registers.gs);
    this.fpu.load(registers);
  }

  private store(registers: Registers): void {
    const { words } = this;
    for (let reg = 0; reg < 8; reg++) registers.general[reg] = words[SLOTS + reg];
    registers.eip = words[State.Eip >> 2] >>> 0;
    registers.eflags =
      words[State.Eflags >> 2] |
      this.interpreter.evaluateFlags(
        words[SLOTS + Slot.FlagsOp],
        words[SLOTS + Slot.Left],
        words[SLOTS + Slot.Right],
      );
    registers.fs = words[State.Fs >> 2];
    registers.gs = words[State.Gs >> 2];
    this.fpu.store(registers);
  }

  private permit(address: Address, size: number, access: Access): number {
    const { memory, words } = this;
    // Check the write first: a real processor reports a faulting read-modify-write as a write.
    const allowed =
      access === Access.ReadWrite
        ? memory.permit(address, size, Access.Write) && memory.permit(address, size, Access.Read)
        : memory.permit(address, size, access);
    if (!allowed) words[State.Exit >> 2] = Exit.MemoryFault;
    else if (memory.fast[pageOf(address)] & (access & Access.Write ? Fast.Write : Fast.Read))
      this.translations.grants++;
    else if (access !== Access.Execute) this.translations.guardedAccesses++;
    // A write to decoded or translated code is retried once that code has returned.
    return words[State.Exit >> 2] === RUNNING ? 1 : 0;
  }

  private intercept(eip: Address): StepResult {
    const { words } = this;
    if (!this.stepping && this.intercepts.hasBreakpoint(eip)) {
      words[State.Exit >> 2] = Exit.Breakpoint;
      return StepResult.Aborted;
    }
    const binding = this.intercepts.bindingAt(eip);
    if (!binding) return StepResult.Continue;

    const esp = words[SLOTS + Reg.esp];
    // Guards are ignored here. Otherwise the call would take another path than in a run without guards.
    const canReturn = this.memory.isReadable(pageOf(esp)) && this.memory.isReadable(pageOf(esp + 3));
    const result = binding.fastPath && canReturn ? binding.fastPath(esp) | 0 : DECLINED;
    this.memory.grantRead(pageOf(esp));
    if (result === DECLINED) {
      words[State.Exit >> 2] = Exit.HostCall;
      words[State.Target >> 2] = eip;
    } else {
      words[SLOTS + Reg.eax] = result;
      words[SLOTS + Reg.esp] = esp + 4 + (binding.pops ?? 0);
      words[State.Target >> 2] = this.memory.view.getInt32(esp >>> 0, true);
    }
    return StepResult.EndsBlock;
  }
}
