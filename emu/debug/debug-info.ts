import { isDeepStrictEqual } from "node:util";
import { Reg } from "../cpu/registers.ts";
import type { ElfFile, Module } from "../elf/elf.ts";
import { unlessDamaged } from "../elf/reader.ts";
import type { ElfSymbol } from "../elf/symbols.ts";
import type { Memory } from "../memory/memory.ts";
import { Access, type Address } from "../memory/pages.ts";
import { demangle } from "./demangle/demangle.ts";
import type { Activation, Variable } from "./dwarf/dwarf.ts";
import type { ReadWord } from "./dwarf/expression.ts";
import type { SourceLine } from "./dwarf/lines.ts";
import { FileInfo } from "./file-info.ts";
import type { Location } from "./location.ts";
import { covers, type Range, shifted } from "./ranges.ts";
import { threadLocalBlocks } from "./thread-local.ts";
import { arrayOf, fieldAt, type Holds } from "./types.ts";
import { callStack } from "./unwind/call-stack.ts";
import { AT_ENTRY, BY_FRAME_POINTER, EIP, type FrameRules } from "./unwind/rules.ts";
import { type FindRules, type Frame, type StartingPoint, unwind } from "./unwind/unwinder.ts";

export type { Frame, Holds, Location, Range, ReadWord, StartingPoint };

/** Deeper than any stack of 8 MiB can be. */
const MAX_FRAMES = 1 << 21;

/** The name and type of a word of data. Its strings come from the guest, and are not escaped. */
export interface Place {
  /** The best name: `cache.slots[3].key`; from a symbol, `cache+0x1c`; else the module's offset, `+0x4c1c`. */
  path: string;
  /** The variable or symbol that the path starts with. */
  variable?: string;
  /** The type of what the path names, from debug information. */
  type?: string;
  holds: Holds;
  declared?: SourceLine;
  module?: string;
  /** The demangled symbol that covers the word. */
  symbol?: string;
}

/** A word of a stack, or a register. */
export interface FramePlace {
  /** The index of the frame that it belongs to. */
  frame: number;
  /** The function of that frame, or the inlined one that declares the variable. */
  function?: string;
  /** The variable or parameter that it holds, where debug information says so. */
  place?: Place;
  /** If it is where a callee saved one of this frame's registers: "ebx", or "eip" for a return address. */
  savedRegister?: string;
}

/** Reads the guest's memory as it is, without triggering a guard or growing a stack. */
export function wordsIn(memory: Memory): ReadWord {
  return (address) => memory.peekWord(address);
}

/** The files' tables outlive a DebugInfo, so that making one costs nothing. */
const files = new WeakMap<ElfFile, FileInfo>();

function plusOffset(name: string, offset: number): string {
  return offset === 0 ? name : `${name}+0x${offset.toString(16)}`;
}

function functionName({ linkageName, name }: Activation): string | undefined {
  return linkageName === undefined ? name : demangle(linkageName);
}

/**
 * Names the code and data of a process, and unwinds its stacks. It uses the best that each module has: debug
 * information, then symbols, then an offset. Make a new one when the modules change.
 */
export class DebugInfo {
  private readonly modules: Module[];
  /** By eip as a signed word, which V8 hashes fastest. A return address has rules of its own. */
  private readonly rulesAtInstructions = new Map<number, FrameRules | undefined>();
  private readonly rulesAfterCalls = new Map<number, FrameRules | undefined>();
  private readonly locations = new Map<Address, Location[]>();

  /** `modules` are in the order in which they were loaded. */
  constructor(
    modules: Iterable<Module>,
    private readonly readWord: ReadWord,
  ) {
    this.modules = [...modules];
  }

  moduleAt(address: Address): Module | undefined {
    return this.modules.find((module) => this.fileOf(module).contains(address - module.bias));
  }

  /** The symbol that covers an address, with its demangled name and its address in memory. */
  symbolAt(address: Address): ElfSymbol | undefined {
    const module = this.moduleAt(address);
    const symbol =
      module &&
      this.fileOf(module)
        .symbols()
        .at(address - module.bias);
    return symbol && { ...symbol, name: demangle(symbol.name), address: symbol.address + module.bias };
  }

  /** The source of an instruction: any functions inlined there, innermost first, then the real one. */
  locate(pc: Address): Location[] {
    const locations = this.locations.get(pc) ?? this.findLocations(pc);
    this.locations.set(pc, locations);
    return locations;
  }

  /** The frames of a stack, innermost first. It reads no debug information, so it is quick. */
  unwind(from: StartingPoint, limit = MAX_FRAMES): Frame[] {
    return unwind(from, this.rulesAt, this.readWord, limit);
  }

  /** The `pc` of each of those frames. It is quicker still. */
  callStack(from: StartingPoint, limit = MAX_FRAMES): Address[] {
    const pcs = unlessDamaged(() => callStack(from, this.rulesAt, this.readWord, limit));
    return pcs ?? this.unwind(from, limit).map(({ pc }) => pc);
  }

  /** The stack as a report shows it. `limit` counts real frames. */
  backtrace(from: StartingPoint, limit = 64): Location[] {
    return this.callStack(from, limit).flatMap((pc) => this.locate(pc));
  }

  /** Names the word at an address in a module. */
  describeStatic(address: Address): Place | undefined {
    const module = this.moduleAt(address);
    if (!module) return undefined;
    const file = this.fileOf(module);
    const at = address - module.bias;
    return this.describe(module, at, file.statics().find(at), file.symbols().at(at));
  }

  /** Names a word in a thread's TLS. The thread pointer is the base of its gs. */
  describeThreadLocal(address: Address, threadPointer: Address): Place | undefined {
    const blocks = threadLocalBlocks(this.modules, threadPointer, this.readWord);
    const block = blocks.find((block) => covers(block, address));
    if (!block) return undefined;
    const file = this.fileOf(block.module);
    const at = address - block.start;
    return this.describe(block.module, at, file.threadLocals().find(at), file.symbols().atThreadLocal(at));
  }

  /** Names a word of the stack that `frames` came from. Memory must be as it was then. */
  describeStack(address: Address, frames: Frame[]): FramePlace | undefined {
    const index = frames.findIndex((frame) => covers(frame, address));
    if (index < 0) return undefined;
    // A parameter lies in the caller's part of the stack.
    for (const owner of [index - 1, index]) {
      const local = owner >= 0 && this.localIn(frames, owner, "memory", address);
      if (local) return local;
    }
    return this.describeSavedRegister(address, frames, index + 1) ?? this.wholeFrame(frames, index);
  }

  /** Names what a general register held when `frames` were unwound. It may belong to a caller. */
  describeRegister(register: Reg, frames: Frame[]): FramePlace {
    const { place, function: name, frame = 0 } = this.describeSavedRegister(register, frames, 0) ?? {};
    return place ? { frame, function: name, place } : this.wholeFrame(frames, 0);
  }

  /**
   * Names a word of a class or struct of D, given the name in its TypeInfo: `app.Lexer.current`. With `[]` after
   * the name, the offset counts from an array's first element: `app.Slot[3].key`.
   */
  describeField(typeName: string, offset: number): Place | undefined {
    const name = typeName.replace(/\[\]$/, "");
    for (const module of this.modules) {
      const types = this.fileOf(module).dwarf().typesNamed(name);
      if (types.length === 0) continue;
      const [field, ...others] = types.map((type) =>
        fieldAt(name === typeName ? type : arrayOf(type), offset),
      );
      if (others.some((other) => !isDeepStrictEqual(other, field))) return undefined;
      const path = plusOffset(name + field.path, field.offset);
      return { path, type: field.type, holds: field.holds, module: module.path };
    }
    return undefined;
  }

  /** The whole words of a module's static data that, by their types, cannot hold a pointer. In order. */
  pointerFreeRanges(module: Module): Range[] {
    return shifted(this.fileOf(module).pointerFreeRanges(), module.bias)
      .map(({ start, end }) => ({ start: Math.ceil(start / 4) * 4, end: end - (end % 4) }))
      .filter(({ start, end }) => end > start);
  }

  private fileOf({ elf, path }: Module): FileInfo {
    const file = files.get(elf) ?? new FileInfo(elf, path);
    files.set(elf, file);
    return file;
  }

  private readonly rulesAt: FindRules = (eip, isCaller) => {
    const known = isCaller ? this.rulesAfterCalls : this.rulesAtInstructions;
    const rules = known.get(eip | 0);
    if (rules || known.has(eip | 0)) return rules;
    return known.set(eip | 0, this.findRules(eip, isCaller)).get(eip | 0);
  };

  private findRules(eip: Address, isCaller: boolean): FrameRules | undefined {
    const module = this.moduleAt(isCaller ? eip - 1 : eip);
    const rules = module && this.fileOf(module).rulesAt(eip - module.bias, isCaller);
    if (rules) return rules;
    if (this.isCode(eip, module)) return BY_FRAME_POINTER;
    // A call through a bad pointer has pushed its return address, and done no more.
    return isCaller ? undefined : AT_ENTRY;
  }

  /** Outside the modules, any memory may hold code that was made at run time. */
  private isCode(address: Address, module: Module | undefined): boolean {
    if (!module) return this.readWord(address) !== undefined;
    const at = address - module.bias;
    const load = module.elf.loads.findLast((load) => load.address <= at);
    return ((load?.protection ?? Access.None) & Access.Execute) !== 0;
  }

  private findLocations(address: Address): Location[] {
    const module = this.moduleAt(address);
    if (!module) return [{ address, inlined: false }];
    const offset = address - module.bias;
    const file = this.fileOf(module);
    const found = file.dwarf().activationsAt(offset);
    const activations = found.length > 0 ? found : [{}];
    return activations.map((activation, index) => {
      const inlined = index < activations.length - 1;
      const name = inlined ? functionName(activation) : this.outerName(activation, file, offset);
      return { address, function: name, ...activation.source, inlined, module: module.path, offset };
    });
  }

  /** A private function of C++ or D has no linkage name in DWARF, and only its symbol gives its full name. */
  private outerName(activation: Activation, file: FileInfo, pc: Address): string | undefined {
    const symbol = activation.linkageName === undefined ? file.symbols().at(pc)?.name : undefined;
    if (symbol !== undefined && demangle(symbol) !== symbol) return demangle(symbol);
    return functionName(activation) ?? symbol;
  }

  private describe(module: Module, at: number, variable?: Variable, symbol?: ElfSymbol): Place {
    const name = symbol && demangle(symbol.name);
    const path = plusOffset(name ?? "", at - (symbol?.address ?? 0));
    const bySymbol: Place = { path, variable: name, holds: "unknown", module: module.path, symbol: name };
    if (!variable) return bySymbol;
    const field = unlessDamaged(() => fieldAt(variable.type, variable.offset + at - variable.start));
    if (!field) return bySymbol;
    return {
      ...bySymbol,
      path: plusOffset(variable.name + field.path, field.offset),
      variable: variable.name,
      type: field.type,
      holds: field.holds,
      declared: this.fileOf(module).dwarf().declarationOf(variable),
    };
  }

  private wholeFrame(frames: Frame[], frame: number): FramePlace {
    return { frame, function: this.locate(frames[frame].pc).at(-1)?.function };
  }

  /** Follows a register's value outwards, through the frames that have left it alone, to a variable. */
  private describeSavedRegister(location: number, frames: Frame[], first: number): FramePlace | undefined {
    let saved: FramePlace | undefined;
    for (let index = first; index < frames.length; index++) {
      const register = frames[index].savedAt.indexOf(location);
      if (register < 0) break;
      const savedRegister = register === EIP ? "eip" : Reg[register];
      saved ??= { ...this.wholeFrame(frames, index), savedRegister };
      const local = this.localIn(frames, index, "register", register);
      if (local) return { ...local, savedRegister };
    }
    return saved;
  }

  private localIn(
    frames: Frame[],
    frame: number,
    space: Variable["space"],
    at: number,
  ): FramePlace | undefined {
    const { pc, registers, start, end } = frames[frame];
    const module = this.moduleAt(pc);
    if (!module) return undefined;
    const { bias } = module;
    const context = { registers, readWord: this.readWord, cfa: end > start ? end : undefined, bias };
    const locals = this.fileOf(module)
      .dwarf()
      .localsAt(pc - bias, context);
    const local = locals.find((local) => local.space === space && covers(local, at));
    return local && { frame, function: functionName(local.owner), place: this.describe(module, at, local) };
  }
}
