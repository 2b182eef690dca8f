// Random programs that always end: instructions of every form among branches, loops and calls.
import { Reg } from "../../../../emu/cpu/registers.ts";
import { Flag } from "../../../../emu/cpu/wasm/flags.ts";
import type { Form } from "../../../../emu/cpu/wasm/table/row.ts";
import type { Random } from "../../../../emu/random.ts";
import { pick } from "../x87/values.ts";
import { analyse, bytesOf, type Instruction, randomInstruction } from "./instruction.ts";
import { addressRegisters } from "./prepare.ts";
import { fitsInProgram, undefinedFlagsOf } from "./references.ts";
import { CODE, CODE_SIZE, DATA, DATA_SIZE, INT3 } from "./trial.ts";

/** Operands are aimed above the stack, and the loops' counters lie below it. */
export const STACK = DATA + 640;
const COUNTERS = DATA + 16;
const DEEPEST = 3;

const FAULTS = [
  [0x03, 0x05, ...bytesOf(DATA - 2)], // add eax, [across the hole]
  [0x11, 0x0d, ...bytesOf(DATA + DATA_SIZE)], // adc [read-only], ecx
  [0x89, 0x15, ...bytesOf(DATA + DATA_SIZE - 1)], // mov [across into read-only], edx
  [0x8f, 0x05, ...bytesOf(0)], // pop [0]
  [0xf7, 0x35, ...bytesOf(DATA + DATA_SIZE)], // div [zero]
  [0x0f, 0x0b], // ud2
];

export class Program {
  readonly bytes: number[] = [];
  /** The flags that are undefined on reaching each instruction. */
  readonly undefinedAt = new Map<number, number>();
  private undefinedFlags = 0;
  private depth = 0;
  private mayFault: boolean;

  constructor(
    private readonly random: Random,
    private readonly forms: Form[],
  ) {
    this.mayFault = random.below(2) === 0;
    this.block(6 + random.below(20));
    this.emit(INT3);
    this.undefinedAt.set(this.here, this.undefinedFlags);
  }

  get instructions() {
    const code = Uint8Array.from(this.bytes);
    const starts = [...this.undefinedAt.keys()].slice(0, -1);
    return starts.map((start) => analyse(code.subarray(start - CODE, start - CODE + 15), start));
  }

  private get here() {
    return CODE + this.bytes.length;
  }

  private block(length = 1 + this.random.below(4)) {
    const structures = [this.branch, this.branch, this.loop, this.call, this.jump, this.spill, this.fault];
    this.depth++;
    for (let count = 0; count < length && this.bytes.length < CODE_SIZE - 250; count++) {
      const nests = this.depth <= DEEPEST && this.random.below(4) === 0;
      (nests ? pick(this.random, structures) : this.instruction).call(this);
    }
    this.depth--;
  }

  private instruction() {
    let instruction: Instruction;
    do instruction = randomInstruction(this.random, pick(this.random, this.forms));
    while (!fitsInProgram(instruction) || instruction.flagsRead & this.undefinedFlags);
    for (const [reg, value] of addressRegisters(this.random, instruction, false))
      this.emit(0xb8 + reg, ...bytesOf(value));
    this.emit(...instruction.bytes);
  }

  private branch() {
    const condition = this.random.below(16);
    if (analyse(Uint8Array.of(0x70 + condition, 0)).flagsRead & this.undefinedFlags) this.compare();
    const otherwise = this.forward(0x0f, 0x80 + condition);
    this.block();
    const end = this.forward(0xe9);
    this.undefinedFlags = 0;
    otherwise();
    this.block(this.random.below(3));
    end();
  }

  /** One kind of loop keeps every flag from round to round. */
  private loop() {
    const counter = bytesOf(COUNTERS + 4 * this.depth);
    this.emit(0xc7, 0x05, ...counter, ...bytesOf(2 + this.random.below(4))); // mov [counter], n
    const [top, atTop] = [this.here, this.undefinedFlags];
    this.block();
    if (this.undefinedFlags & ~atTop) this.compare();
    if (this.random.below(2)) {
      this.emit(0xff, 0x0d, ...counter); // dec [counter]
      this.emit(0x0f, 0x85, ...bytesOf(top - this.here - 6)); // jnz top
    } else {
      this.emit(0x8b, 0x0d, ...counter); // mov ecx, [counter]
      this.emit(0x8d, 0x49, 0xff); // lea ecx, [ecx-1]
      this.emit(0x89, 0x0d, ...counter); // mov [counter], ecx
      this.emit(0xe3, 5); // jecxz past the jump
      this.emit(0xe9, ...bytesOf(top - this.here - 5));
    }
  }

  private call() {
    const reg = this.register();
    const indirect = this.random.below(3) === 0;
    if (indirect) this.emit(0xb8 + reg, ...bytesOf(this.here + 12));
    this.emit(...(indirect ? [0xff, 0xd0 + reg] : [0xe8, ...bytesOf(5)]));
    const [back, atCall] = [this.here, this.undefinedFlags];
    const over = this.forward(0xe9);
    this.block();
    // Now and then it returns somewhere else, as longjmp does.
    if (this.random.below(4) === 0) this.emit(0xc7, 0x04, 0x24, ...bytesOf(this.here + 8)); // mov [esp], past the ret
    this.emit(0xc3);
    this.undefinedAt.set(back, this.undefinedFlags | atCall);
    over();
  }

  private jump() {
    const reg = this.register();
    if (this.random.below(2)) {
      this.emit(0xb8 + reg, ...bytesOf(this.here + 7));
      this.emit(0xff, 0xe0 + reg); // jmp reg
    } else {
      this.emit(0xe8, ...bytesOf(0)); // call the next instruction
      this.emit(0x58 + reg);
    }
  }

  private spill() {
    this.emit(this.undefinedFlags || this.random.below(2) ? 0x50 + this.register() : 0x9c); // push or pushfd
    this.block();
    this.emit(0x58 + this.register());
  }

  private fault() {
    if (!this.mayFault || this.undefinedFlags & Flag.CF) return;
    this.mayFault = false;
    this.emit(...pick(this.random, FAULTS));
  }

  private compare() {
    this.emit(0x39, 0xc0 + this.random.below(64));
  }

  private register() {
    return pick(this.random, [Reg.eax, Reg.ecx, Reg.edx, Reg.ebx, Reg.ebp, Reg.esi, Reg.edi]);
  }

  /** Emits a jump, and returns what makes it land. */
  private forward(...opcode: number[]) {
    this.emit(...opcode, ...bytesOf(0));
    const [from, atJump] = [this.here, this.undefinedFlags];
    return () => {
      this.bytes.splice(from - CODE - 4, 4, ...bytesOf(this.here - from));
      this.undefinedFlags |= atJump;
    };
  }

  private emit(...bytes: number[]) {
    const instruction = analyse(Uint8Array.from(bytes));
    const { flagsChanged, repeats, text } = instruction;
    this.undefinedAt.set(this.here, this.undefinedFlags);
    // With a count of zero, these leave the flags as they were.
    if (!repeats && !text.endsWith("cl")) this.undefinedFlags &= ~flagsChanged;
    this.undefinedFlags |= undefinedFlagsOf(instruction);
    this.bytes.push(...bytes);
  }
}
