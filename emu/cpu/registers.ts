import type { Address } from "../memory/pages.ts";

/** The general registers, in the order of their encoding. */
export enum Reg {
  eax,
  ecx,
  edx,
  ebx,
  esp,
  ebp,
  esi,
  edi,
}

/** The selectors of a process on a 32-bit kernel. All but fs and gs are flat. */
export const USER_CS = 0x73;
export const USER_DS = 0x7b;
/** The GDT entries that set_thread_area hands out. */
export const FIRST_TLS_ENTRY = 6;
export const TLS_ENTRIES = 3;

/** Offsets into an FXSAVE image. */
export enum Fxsave {
  Control = 0,
  Status = 2,
  Tags = 4,
  Mxcsr = 24,
  MxcsrMask = 28,
  /** ST(0) to ST(7), 16 bytes apart. */
  Stack = 32,
  Xmm = 160,
  Size = 512,
}

/** One thread's CPU state. It is exact whenever the thread is not inside `Cpu.run`. */
export class Registers {
  readonly general = new Uint32Array(8);
  eip: Address = 0;
  eflags = 0x202;
  fs = 0;
  gs = 0;
  /** The base of each TLS entry. A selector s in fs or gs means entry (s >> 3) - FIRST_TLS_ENTRY. */
  readonly tlsBases = new Uint32Array(TLS_ENTRIES);
  /** The x87, MMX and SSE state, as FXSAVE stores it. */
  readonly fpu = new Uint8Array(Fxsave.Size);

  constructor() {
    this.resetFpu();
  }

  get eax(): number {
    return this.general[Reg.eax];
  }

  set eax(value: number) {
    this.general[Reg.eax] = value;
  }

  get esp(): Address {
    return this.general[Reg.esp];
  }

  set esp(value: Address) {
    this.general[Reg.esp] = value;
  }

  /** Where a selector's segment starts. For gs, that is the thread pointer. */
  baseOf(selector: number): Address {
    return this.tlsBases[(selector >> 3) - FIRST_TLS_ENTRY] ?? 0;
  }

  /** The state that a new program and a signal handler start with. */
  resetFpu(): void {
    const image = new DataView(this.fpu.fill(0).buffer);
    image.setUint16(Fxsave.Control, 0x37f, true);
    image.setUint32(Fxsave.Mxcsr, 0x1f80, true);
    image.setUint32(Fxsave.MxcsrMask, 0xffff, true);
  }

  copyFrom(other: Registers): this {
    this.general.set(other.general);
    this.eip = other.eip;
    this.eflags = other.eflags;
    this.fs = other.fs;
    this.gs = other.gs;
    this.tlsBases.set(other.tlsBases);
    this.fpu.set(other.fpu);
    return this;
  }
}
