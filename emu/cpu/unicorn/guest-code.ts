import {
  Decoder,
  DecoderError,
  DecoderOptions,
  FlowControl,
  Instruction,
  Mnemonic,
  OpKind,
  RegisterExt,
} from "iced-x86";
import type { Memory } from "../../memory/memory.ts";
import { Access, type Address, PAGE_SIZE, type PageNumber, pageOf } from "../../memory/pages.ts";
import { Exit } from "../cpu.ts";
import { missingFeatures } from "../instruction-set.ts";
import { accessesOf, type MemoryAccess } from "./accesses.ts";

const LONGEST_INSTRUCTION = 15;

/** What the engine must know of an instruction before Unicorn runs it. */
export interface GuestInstruction {
  address: Address;
  length: number;
  mnemonic: Mnemonic;
  /** The exit to report in place of running the instruction. */
  exit: Exit | undefined;
  /** The instruction must be single-stepped, after its accesses have been permitted. */
  mustStep: boolean;
  /** The end of a jump, call or return is a preemption point. */
  branches: boolean;
  /** Unicorn runs each iteration of a `rep` as a block of its own. */
  repeats: boolean;
  accesses?: MemoryAccess[];
}

/** A basic block, with the bounds that Unicorn chose. */
export interface BasicBlock {
  size: number;
  instructions: GuestInstruction[];
  last: GuestInstruction;
  /** Unicorn may run the whole block: none of its instructions must be stepped. */
  isRunnable: boolean;
}

const EXITS: [Exit, mnemonics: RegExp][] = [
  [Exit.InvalidOpcode, /^(INVALID|Ud[012]|Lar|Lsl|Ver[rw])$/],
  [Exit.Trap, /^Int[13]$/],
  [Exit.Timestamp, /^Rdtsc$/],
  // Privileged instructions, and those that would reveal the descriptor tables.
  [Exit.ProtectionFault, /^(Rdmsr|Wrmsr|Rdpmc|S[gil]dt|Str|Smsw)$/],
];

const BRANCHES = new Set([
  FlowControl.UnconditionalBranch,
  FlowControl.IndirectBranch,
  FlowControl.ConditionalBranch,
  FlowControl.Return,
  FlowControl.Call,
  FlowControl.IndirectCall,
]);

/**
 * The host answers `cpuid`, and `into` traps. Within a block, Unicorn's `cmpxchg8b` reads a stale record of
 * the flags. The rest could set the trap flag, which stepping needs for itself.
 */
const STEPPED = /^(Cpuid|Into|Cmpxchg8b|Popfd?|Iretd?)$/;

/**
 * Unicorn changes state before these instructions access memory: the lazy flags, or for MMX the x87's stack.
 * A fault would leave that state corrupt.
 */
function actsBeforeAccess({ mnemonic, op0Kind, op1Kind, op0Register, op1Register }: Instruction): boolean {
  if (op1Kind === OpKind.Memory) return RegisterExt.isMM(op0Register);
  return (
    op0Kind === OpKind.Memory && (RegisterExt.isMM(op1Register) || /^(Set|Rc[lr]$)/.test(Mnemonic[mnemonic]))
  );
}

function exitOf(instruction: Instruction): Exit | undefined {
  const { mnemonic } = instruction;
  for (const [exit, mnemonics] of EXITS) if (mnemonics.test(Mnemonic[mnemonic])) return exit;
  if (missingFeatures(instruction).length > 0) return Exit.InvalidOpcode;
  if (mnemonic === Mnemonic.Int && instruction.immediate8 === 3) return Exit.Trap;
  if (mnemonic === Mnemonic.Int && instruction.immediate8 !== 0x80) return Exit.ProtectionFault;
  return instruction.isPrivileged ? Exit.ProtectionFault : undefined;
}

const decoded = new Instruction();

/** The guest's code, decoded and kept until it changes. */
export class GuestCode {
  /** Pages of which Unicorn may hold translations that are out of date. */
  readonly stale = new Set<PageNumber>();
  private readonly instructions = new Map<Address, GuestInstruction>();
  private readonly blocks = new Map<Address, BasicBlock>();
  /** For each watched page, the addresses at which something that touches it starts. */
  private readonly starts = new Map<PageNumber, Set<Address>>();

  /** `isStop` is true at breakpoints and bound addresses, which no block may run through. */
  constructor(
    private readonly memory: Memory,
    private readonly isStop: (address: Address) => boolean,
  ) {
    memory.events.codeChanged = (page) => {
      this.forget(page);
      this.stale.add(page);
    };
  }

  /** The instruction at an address, or undefined if fetching it faults. */
  fetch(address: Address): GuestInstruction | undefined {
    const known = this.instructions.get(address);
    if (known) return known;
    const { memory } = this;
    // The next page is checked only if the instruction extends into it.
    for (const size of [
      Math.min(LONGEST_INSTRUCTION, PAGE_SIZE - (address % PAGE_SIZE)),
      LONGEST_INSTRUCTION,
    ]) {
      if (!memory.permit(address, size, Access.Execute)) return undefined;
      if (this.decode(address, size) !== DecoderError.NoMoreBytes) break;
    }
    const exit = exitOf(decoded);
    const instruction = {
      address,
      length: decoded.length,
      mnemonic: decoded.mnemonic,
      exit,
      mustStep: exit !== undefined || STEPPED.test(Mnemonic[decoded.mnemonic]) || actsBeforeAccess(decoded),
      branches: BRANCHES.has(decoded.flowControl),
      repeats: decoded.isStringInstruction && (decoded.hasRepPrefix || decoded.hasRepnePrefix),
    };
    this.instructions.set(address, instruction);
    this.watch(address, instruction.length);
    return instruction;
  }

  accessesOf(instruction: GuestInstruction): MemoryAccess[] {
    if (!instruction.accesses) {
      this.decode(instruction.address, instruction.length);
      instruction.accesses = accessesOf(decoded);
    }
    return instruction.accesses;
  }

  /** The block that Unicorn has translated at an address, if it may run it whole. */
  runnableBlock(address: Address, size: number): BasicBlock | undefined {
    let block = this.blocks.get(address);
    if (block?.size !== size) {
      block = this.readBlock(address, size);
      this.blocks.set(address, block);
      this.watch(address, size);
    }
    return block.isRunnable ? block : undefined;
  }

  /** False if the block at the address is known to need stepping. */
  mayBeRunnable(address: Address): boolean {
    return this.blocks.get(address)?.isRunnable ?? true;
  }

  forget(page: PageNumber): void {
    for (const address of this.starts.get(page) ?? []) {
      this.instructions.delete(address);
      this.blocks.delete(address);
    }
    this.starts.delete(page);
  }

  private readBlock(start: Address, size: number): BasicBlock {
    const instructions: GuestInstruction[] = [];
    let address = start;
    while (address < start + size && !this.isStop(address)) {
      const instruction = this.fetch(address);
      if (!instruction || instruction.mustStep) break;
      instructions.push(instruction);
      address += instruction.length;
      if (instruction.branches) break;
    }
    const last = instructions[instructions.length - 1];
    return { size, instructions, last, isRunnable: size > 0 && address === start + size };
  }

  private decode(address: Address, size: number): DecoderError {
    const decoder = new Decoder(32, this.memory.bytes.subarray(address, address + size), DecoderOptions.None);
    decoder.decodeOut(decoded);
    const error = decoder.lastError;
    decoder.free();
    return error;
  }

  private watch(address: Address, size: number): void {
    for (let page = pageOf(address); page <= pageOf(address + Math.max(size, 1) - 1); page++) {
      if (this.memory.isMapped(page)) this.memory.watchCode(page);
      this.starts.set(page, (this.starts.get(page) ?? new Set<Address>()).add(address));
    }
  }
}
