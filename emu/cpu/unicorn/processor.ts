import type { Memory } from "../../memory/memory.ts";
import { ADDRESS_SPACE, type Address, PAGE_SIZE, type PageNumber } from "../../memory/pages.ts";
import { FIRST_TLS_ENTRY, type Registers, TLS_ENTRIES, USER_CS, USER_DS } from "../registers.ts";
import { DESCRIPTOR_TABLE, Entry, KERNEL_CODE, KERNEL_STACK, PAGE_DIRECTORY } from "./layout.ts";
import { check, loadLibrary, type Pointer } from "./library.ts";
import { Id, RegisterFile } from "./register-file.ts";

/** The exception that ended a run, if one did. */
export enum Vector {
  None = -1,
  DivideError = 0,
  Debug = 1,
  Overflow = 4,
  InvalidOpcode = 6,
  Protection = 13,
  PageFault = 14,
  X87Error = 16,
  SystemCall = 0x80,
}

// From unicorn.h and x86.h.
const ARCH_X86 = 4;
const MODE_32 = 4;
/** Without the right to execute, so that every fetch comes to a hook. */
const READ_WRITE = 3;
const HOOK_INTR = 1;
const HOOK_BLOCK = 8;
const HOOK_FETCH_PROT = 512;
const ERR_INSN_INVALID = 10;
const ERR_FETCH_PROT = 14;
const writeControl = (type: number, parameters: number): number => type | (parameters << 26) | (1 << 30);
const USE_EXITS = writeControl(4, 1);
const CPU_MODEL = writeControl(7, 1);
const REMOVE_CACHE = writeControl(9, 2);
/** The oldest model with all that we need. It has no BMI, so `tzcnt` is `bsf`. */
const CORE_DUO = 6;

const KERNEL_CS = 0x60;
const KERNEL_DS = 0x68;
const DESCRIPTORS = 16;
/** The type byte of a descriptor: present and accessed, in ring 0 or 3. */
enum Segment {
  KernelCode = 0x9b,
  KernelData = 0x93,
  UserCode = 0xfb,
  UserData = 0xf3,
}

/** Protection, paging, write protection, and the x87's own exceptions. */
const CR0 = 0x80010033;
/** Large pages, FXSAVE and SSE's exceptions. */
const CR4 = 0x610;

const word = (value: number): number[] => [...new Uint8Array(Uint32Array.of(value).buffer)];
/** mov eax, value; mov crN, eax */
const setControl = (n: number, value: number): number[] => [0xb8, ...word(value), 0x0f, 0x22, 0xc0 + 8 * n];
const HLT = 0xf4;
const IRET = 0xcf;
const INT = 0xcd;
/** Writing a control register through Unicorn's interface has none of its effects, so code must do it. */
const ROUTINES = {
  startPaging: [...setControl(3, PAGE_DIRECTORY), ...setControl(4, CR4), ...setControl(0, CR0), HLT],
  flushTlb: [...setControl(3, PAGE_DIRECTORY), HLT],
  leaveKernel: [IRET],
  landInRing3: [INT, Vector.SystemCall],
};
type Routine = keyof typeof ROUTINES;
const ROUTINE_NAMES = Object.keys(ROUTINES) as Routine[];
const addressOf = (routine: Routine): Address => KERNEL_CODE + 64 * ROUTINE_NAMES.indexOf(routine);

/** Decides how far Unicorn goes. */
export interface Supervisor {
  /** Called before each basic block. False ends the run there. */
  mayEnter(address: Address, size: number): boolean;
  /** Called before Unicorn translates an instruction. Returns its length, or 0 to forbid that. */
  validate(address: Address): number;
}

/** One instance of Unicorn over all of memory, with paging on, that runs guest code in ring 3. */
export class Processor {
  private readonly bindings = loadLibrary();
  private readonly uc = this.bindings.uc;
  private readonly engine: Pointer;
  private readonly callbacks: Pointer[] = [];
  private readonly file: RegisterFile;
  /**
   * Every run starts from one of these contexts. Otherwise a pending exception would turn the next one into a
   * double fault.
   */
  private readonly kernelContext: Pointer;
  private readonly userContext: Pointer;
  private vector = Vector.None;
  private inGuest = false;
  /** The end of the instruction that Unicorn is translating. */
  private validatedUpTo: Address = 0;
  private stoppedAt: Address | undefined;

  constructor(
    private readonly memory: Memory,
    supervisor: Supervisor,
  ) {
    const { uc, koffi, hooks } = this.bindings;
    const engine: [Pointer] = [0n];
    check(uc.open(ARCH_X86, MODE_32, engine));
    [this.engine] = engine;
    check(uc.ctl(this.engine, CPU_MODEL, "int", CORE_DUO));
    // With an empty list of exits, no address ends a run.
    check(uc.ctl(this.engine, USE_EXITS, "int", 1));
    check(
      uc.mem_map_ptr(this.engine, 0, ADDRESS_SPACE, READ_WRITE, koffi.address(memory.bytes.subarray(0, 1))),
    );
    this.file = new RegisterFile(this.bindings, this.engine, memory);

    this.hook(HOOK_BLOCK, hooks.block, (_: number, address: Address, size: number) => {
      this.validatedUpTo = 0;
      if (!this.inGuest || supervisor.mayEnter(address, size)) return;
      this.stoppedAt = address;
      uc.emu_stop(this.engine);
    });
    this.hook(HOOK_INTR, hooks.interrupt, (_: number, vector: number) => {
      this.vector = vector;
      uc.emu_stop(this.engine);
    });
    // Some invalid instructions, such as `lock cmp`, make Unicorn's translator abort the process. A refused
    // fetch gives it zeros instead, in a block that the supervisor will not enter.
    this.hook(HOOK_FETCH_PROT, hooks.fetch, (_: number, __: number, address: Address) => {
      if (!this.inGuest) return true;
      if (address >= this.validatedUpTo) this.validatedUpTo = address + supervisor.validate(address);
      return address < this.validatedUpTo;
    });

    this.enterKernel();
    this.kernelContext = this.saveContext();
    this.leaveKernel();
    this.userContext = this.saveContext();
    this.flushTlb();
  }

  /** The address of the latest page fault. */
  get faultAddress(): Address {
    return this.file.faultAddress;
  }

  run(registers: Registers): Vector {
    const { uc, engine } = this;
    for (let entry = 0; entry < TLS_ENTRIES; entry++) {
      this.writeDescriptor((FIRST_TLS_ENTRY + entry) << 3, Segment.UserData, registers.tlsBases[entry]);
    }
    uc.context_restore(engine, this.userContext);
    if (!this.file.load(registers)) return Vector.Protection;
    this.vector = Vector.None;
    this.stoppedAt = undefined as Address | undefined;
    this.validatedUpTo = 0;
    this.inGuest = true;
    const status = uc.emu_start(engine, registers.eip, 0, 0, 0);
    this.inGuest = false;
    this.file.store(registers);
    // Unicorn does not update eip between chained blocks.
    registers.eip = this.stoppedAt ?? registers.eip;
    if (status === ERR_INSN_INVALID) return Vector.InvalidOpcode;
    if (status !== ERR_FETCH_PROT) check(status);
    return this.vector;
  }

  flushTlb(): void {
    this.uc.context_restore(this.engine, this.kernelContext);
    this.call("flushTlb");
  }

  /** Drops Unicorn's translations of a page, which must be present in the page tables. */
  forgetCode(page: PageNumber): void {
    const start = page * PAGE_SIZE;
    this.uc.context_restore(this.engine, this.kernelContext);
    check(this.uc.ctl(this.engine, REMOVE_CACHE, "uint64_t", start, "uint64_t", start + PAGE_SIZE));
  }

  dispose(): void {
    this.uc.context_free(this.kernelContext);
    this.uc.context_free(this.userContext);
    this.uc.close(this.engine);
    for (const callback of this.callbacks) this.bindings.koffi.unregister(callback);
  }

  private hook(kind: number, type: object, body: (...parameters: number[]) => unknown): void {
    const callback = this.bindings.koffi.register(body, type);
    this.callbacks.push(callback);
    // A range that ends before it starts means everywhere.
    check(this.uc.hook_add(this.engine, [null], kind, callback, null, 1, 0));
  }

  private enterKernel(): void {
    for (const name of ROUTINE_NAMES) this.memory.bytes.set(ROUTINES[name], addressOf(name));
    this.writeDescriptor(KERNEL_CS, Segment.KernelCode);
    this.writeDescriptor(KERNEL_DS, Segment.KernelData);
    this.writeDescriptor(USER_CS, Segment.UserCode);
    this.writeDescriptor(USER_DS, Segment.UserData);
    // A uc_x86_mmr has a selector, a 64-bit base, a limit and flags.
    this.set(Id.gdtr, 0, 0, DESCRIPTOR_TABLE, 0, 8 * DESCRIPTORS - 1, 0);
    this.set(Id.ss, KERNEL_DS);
    this.set(Id.cs, KERNEL_CS);
    this.set(Id.ds, USER_DS);
    this.set(Id.es, USER_DS);
    this.memory.words[PAGE_DIRECTORY / 4] = Entry.Present | Entry.Writable | Entry.Large;
    this.call("startPaging");
  }

  /** Enters ring 3. Its first instruction is on the ring 0 page, which is briefly opened to it. */
  private leaveKernel(): void {
    const { words } = this.memory;
    words[PAGE_DIRECTORY / 4] |= Entry.User;
    words.set([addressOf("landInRing3"), USER_CS, 0x202, 0, USER_DS], KERNEL_STACK / 4);
    this.set(Id.esp, KERNEL_STACK);
    this.call("leaveKernel");
    words[PAGE_DIRECTORY / 4] &= ~Entry.User;
  }

  private call(routine: Routine): void {
    check(this.uc.emu_start(this.engine, addressOf(routine), 0, 0, 0));
  }

  private set(register: Id, ...words: number[]): void {
    check(this.uc.reg_write(this.engine, register, Uint32Array.from(words)));
  }

  /** Writes the descriptor of a 32-bit segment of 4 GiB. */
  private writeDescriptor(selector: number, type: Segment, base = 0): void {
    const index = (DESCRIPTOR_TABLE + (selector & ~7)) / 4;
    this.memory.words[index] = (base << 16) | 0xffff;
    this.memory.words[index + 1] = (base & 0xff000000) | 0xcf0000 | (type << 8) | ((base >>> 16) & 0xff);
  }

  private saveContext(): Pointer {
    const context: [Pointer] = [0n];
    check(this.uc.context_alloc(this.engine, context));
    check(this.uc.context_save(this.engine, context[0]));
    return context[0];
  }
}
