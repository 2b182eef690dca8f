import type { Memory } from "../../memory/memory.ts";
import { Fxsave, type Registers } from "../registers.ts";
import { REGISTER_FILE } from "./layout.ts";
import { check, type Library, type Pointer } from "./library.ts";

/** Values of `uc_x86_reg`. */
export enum Id {
  cs = 11,
  ds = 17,
  eflags = 25,
  eip = 26,
  es = 28,
  esp = 30,
  fpsw = 31,
  fs = 32,
  gs = 33,
  ss = 49,
  cr2 = 52,
  fp0 = 82,
  xmm0 = 122,
  gdtr = 243,
  fpcw = 246,
  fptag = 247,
  mxcsr = 249,
}
const GENERAL_IDS = [19, 22, 24, 21, Id.esp, 20, 29, 23];

/** The file starts with an FXSAVE image, which suits most of the FPU's registers. The rest follow. */
enum Offset {
  General = 512,
  Eip = General + 32,
  Eflags = Eip + 4,
  Fs = Eflags + 4,
  Gs = Fs + 4,
  Tags = Gs + 4,
  FaultAddress = Tags + 4,
  /** The x87's R0 to R7, 16 bytes apart. The image has them in the order of the stack. */
  Physical = General + 64,
  End = Physical + 128,
}

const OFFSETS: [id: number, offset: number][] = [
  ...GENERAL_IDS.flatMap((id, index): [number, number][] => [
    [id, Offset.General + 4 * index],
    [Id.fp0 + index, Offset.Physical + 16 * index],
    [Id.xmm0 + index, Fxsave.Xmm + 16 * index],
  ]),
  [Id.eip, Offset.Eip],
  [Id.eflags, Offset.Eflags],
  [Id.fs, Offset.Fs],
  [Id.gs, Offset.Gs],
  [Id.fpcw, Fxsave.Control],
  [Id.fpsw, Fxsave.Status],
  [Id.fptag, Offset.Tags],
  [Id.mxcsr, Fxsave.Mxcsr],
  [Id.cr2, Offset.FaultAddress],
];

const EMPTY_TAG = 3;

/** Moves a thread's registers into Unicorn and out again, in one call each way. */
export class RegisterFile {
  private readonly bytes: Uint8Array;
  private readonly image: Uint8Array;
  private readonly general: Uint32Array;
  private readonly view: DataView;
  private readonly ids = Int32Array.from(OFFSETS, ([id]) => id);
  private readonly pointers: BigUint64Array;

  constructor(
    private readonly bindings: Library,
    private readonly engine: Pointer,
    memory: Memory,
  ) {
    this.bytes = memory.bytes.subarray(REGISTER_FILE, REGISTER_FILE + Offset.End);
    this.image = this.bytes.subarray(0, Fxsave.Size);
    this.general = new Uint32Array(memory.wasm.buffer, REGISTER_FILE + Offset.General, 8);
    this.view = new DataView(memory.wasm.buffer, REGISTER_FILE);
    const start = bindings.koffi.address(this.bytes);
    this.pointers = BigUint64Array.from(OFFSETS, ([, offset]) => start + BigInt(offset));
  }

  /** CR2, as of the latest `store`. */
  get faultAddress(): number {
    return this.view.getUint32(Offset.FaultAddress, true);
  }

  /** Returns false if Unicorn refuses the selector in fs or gs. */
  load(registers: Registers): boolean {
    const { bytes, view } = this;
    bytes.set(registers.fpu);
    this.general.set(registers.general);
    view.setUint32(Offset.Eip, registers.eip, true);
    view.setUint32(Offset.Eflags, registers.eflags, true);
    view.setUint32(Offset.Fs, registers.fs, true);
    view.setUint32(Offset.Gs, registers.gs, true);
    let tags = 0;
    for (let index = 0; index < 8; index++) {
      const inStack = this.offsetInStack(index);
      bytes.copyWithin(Offset.Physical + 16 * index, inStack, inStack + 10);
      if (!(bytes[Fxsave.Tags] & (1 << index))) tags |= EMPTY_TAG << (2 * index);
    }
    view.setUint32(Offset.Tags, tags, true);
    return this.bindings.uc.reg_write_batch(this.engine, this.ids, this.pointers, OFFSETS.length) === 0;
  }

  store(registers: Registers): void {
    const { bytes, view } = this;
    check(this.bindings.uc.reg_read_batch(this.engine, this.ids, this.pointers, OFFSETS.length));
    const tags = view.getUint16(Offset.Tags, true);
    bytes[Fxsave.Tags] = 0;
    for (let index = 0; index < 8; index++) {
      const physical = Offset.Physical + 16 * index;
      bytes.copyWithin(this.offsetInStack(index), physical, physical + 10);
      if (((tags >> (2 * index)) & 3) !== EMPTY_TAG) bytes[Fxsave.Tags] |= 1 << index;
    }
    registers.fpu.set(this.image);
    registers.general.set(this.general);
    registers.eip = view.getUint32(Offset.Eip, true);
    registers.eflags = view.getUint32(Offset.Eflags, true);
    registers.fs = view.getUint16(Offset.Fs, true);
    registers.gs = view.getUint16(Offset.Gs, true);
  }

  private offsetInStack(physical: number): number {
    const top = this.view.getUint16(Fxsave.Status, true) >> 11;
    return Fxsave.Stack + 16 * ((physical - top) & 7);
  }
}
