// The contract of the Cpu interface, on every engine.
import { describe, expect, onTestFinished, test } from "vitest";
import { DECLINED, Exit } from "../../../emu/cpu/cpu.ts";
import { cpuid } from "../../../emu/cpu/cpuid.ts";
import { ENGINES, loadEngine } from "../../../emu/cpu/engines.ts";
import { Fxsave, Reg, Registers } from "../../../emu/cpu/registers.ts";
import { Memory } from "../../../emu/memory/memory.ts";
import { Access, PAGE_SIZE } from "../../../emu/memory/pages.ts";
import { need } from "../../support/tools.ts";
import { assemble } from "./assemble.ts";

const CODE = 0x08048000;
const DATA = 0xb0000000;
const END = DATA + 2 * PAGE_SIZE;
const HOST = CODE + 0x800;
const PLENTY = 1e6;

describe.each(ENGINES)("the %s engine", (engine) => {
  async function load(source: string) {
    if (engine === "unicorn") need("unicorn");
    const code = assemble(`${source}; int 0x80`, CODE);
    const memory = new Memory();
    const cpu = new (await loadEngine(engine))(memory);
    onTestFinished(() => {
      cpu.dispose();
      memory.dispose();
    });
    const write = (address: number, bytes: ArrayLike<number>) => {
      memory.prepareWrite(address, bytes.length);
      memory.bytes.set(bytes, address);
    };
    memory.map(CODE, PAGE_SIZE, Access.ReadWrite | Access.Execute);
    memory.map(DATA, END - DATA, Access.ReadWrite);
    write(CODE, code);
    const registers = new Registers();
    registers.eip = CODE;
    registers.esp = END;
    const run = (budget = PLENTY) => cpu.run(registers, budget);
    const again = () => {
      registers.eip = CODE;
      return run();
    };
    return { memory, cpu, registers, run, again, write };
  }

  test("counts each instruction, and the iterations of a rep", async () => {
    const { cpu, registers, run } = await load(
      `mov ecx, 10; 1: add eax, ecx; loop 1b; mov edi, ${DATA}; mov ecx, 1500; rep stosd`,
    );
    // Unicorn cannot count a rep's iterations, and takes it as one instruction.
    const iterations = engine === "unicorn" ? 1 : 1500;
    expect([run(), cpu.executed, registers.eax]).toEqual([Exit.SystemCall, 24 + iterations, 55]);
    expect(registers.general[Reg.edi]).toBe(DATA + 6000);
  });

  test.each([
    ["ud2", Exit.InvalidOpcode],
    ["popcnt eax, eax", Exit.InvalidOpcode],
    ["haddpd xmm0, xmm1", Exit.InvalidOpcode],
    ["vpxor ymm0, ymm0, ymm0", Exit.InvalidOpcode],
    ["hlt", Exit.ProtectionFault],
    ["mov eax, cr3", Exit.ProtectionFault],
    ["int 0x21", Exit.ProtectionFault],
    ["mov gs, ax", Exit.ProtectionFault],
    ["div ecx", Exit.DivideError],
    ["mov eax, [0x100000]", Exit.MemoryFault],
    ["mov [0], eax", Exit.MemoryFault],
  ])("faults at %s, with what came before it done", async (instruction, exit) => {
    const { cpu, registers, run } = await load(`dec eax; ${instruction}`);
    expect([run(), cpu.executed, registers.eip, registers.eax]).toEqual([exit, 1, CODE + 1, 0xffffffff]);
    expect(registers.eflags).toBe(0x296);
    expect([run(), cpu.executed]).toEqual([exit, 0]);
  });

  test.each([
    ["int3", Exit.Trap, 1],
    ["rdtsc", Exit.Timestamp, 2],
  ])("comes back past %s", async (instruction, exit, length) => {
    const { cpu, registers, run } = await load(`nop; ${instruction}`);
    expect([run(), cpu.executed, registers.eip]).toEqual([exit, 2, CODE + 1 + length]);
  });

  test("answers CPUID", async () => {
    const { registers, run } = await load("inc eax; cpuid");
    run();
    const [eax, ecx, edx, ebx] = registers.general;
    expect([eax, ecx, edx, ebx]).toEqual(cpuid(1));
  });

  test("refuses an access that straddles into a hole, and resumes once it is filled", async () => {
    const { memory, registers, run } = await load(`dec eax; mov [${END - 8}], eax; mov [${END - 2}], eax`);
    expect(run()).toBe(Exit.MemoryFault);
    expect(memory.refusal).toMatchObject({ cause: "unmapped", address: END, access: Access.Write });
    expect(memory.view.getUint16(END - 2)).toBe(0);
    memory.map(END, PAGE_SIZE, Access.ReadWrite);
    expect([run(), memory.view.getUint32(END - 2)]).toEqual([Exit.SystemCall, registers.eax]);
  });

  test.each(["cvtps2pd xmm0, qword", "punpcklbw mm0, dword"])(
    "reads no more than %s at a hole",
    async (start) => {
      const { run } = await load(`${start} ptr [${END - (start.endsWith("qword") ? 8 : 4)}]`);
      expect(run()).toBe(Exit.SystemCall);
    },
  );

  test("notices a right that is taken away", async () => {
    const { memory, run, again } = await load(`inc dword ptr [${DATA}]`);
    expect([run(), again()]).toEqual([Exit.SystemCall, Exit.SystemCall]);
    memory.protect(DATA, PAGE_SIZE, Access.Read);
    expect([again(), memory.refusal.cause, memory.bytes[DATA]]).toEqual([Exit.MemoryFault, "protection", 2]);
  });

  test("does not run data", async () => {
    const { memory, registers, run } = await load(`push 0; mov eax, esp; jmp eax`);
    expect([run(), registers.eip, memory.refusal.access]).toEqual([
      Exit.MemoryFault,
      END - 4,
      Access.Execute,
    ]);
  });

  test("runs code as the guest or the host has changed it", async () => {
    const { registers, run, again, write } = await load("1: mov al, 1; inc byte ptr [2f + 1]; 2: add al, 10");
    const results = [run, again, again].map((start) => start() && registers.eax);
    write(CODE + 1, [100]);
    expect([...results, again() && registers.eax]).toEqual([12, 13, 14, 114]);
  });

  test("reaches thread-local storage through gs", async () => {
    const { registers, run, again, write } = await load("mov eax, 0x33; mov gs, eax; mov eax, gs:[4]");
    write(DATA, [0, 0, 0, 0, 7, 0, 0, 0, 9]);
    registers.tlsBases[0] = DATA;
    expect([run(), registers.eax, registers.gs]).toEqual([Exit.SystemCall, 7, 0x33]);
    registers.tlsBases[0] = DATA + 4;
    expect([again(), registers.eax]).toEqual([Exit.SystemCall, 9]);
  });

  test("keeps the x87 and vector registers in the thread", async () => {
    const { cpu, registers, run } = await load(
      "fld1; fld1; faddp; pcmpeqb xmm3, xmm3; int 0x80; push 0; fistp dword ptr [esp]; pop eax; movd ecx, xmm3",
    );
    run();
    const saved = new Registers().copyFrom(registers);
    expect([...saved.fpu.subarray(Fxsave.Stack + 7, Fxsave.Stack + 10)]).toEqual([0x80, 0, 0x40]);
    registers.resetFpu();
    run();
    cpu.run(saved, PLENTY);
    expect([saved.eax, saved.general[Reg.ecx], registers.general[Reg.ecx]]).toEqual([2, 0xffffffff, 0]);
  });

  test("calls the host, by the fast path unless that declines", async () => {
    const { memory, cpu, registers, run } = await load(
      `push 5; call ${HOST}; mov ecx, eax; push 0; call ${HOST}`,
    );
    const fastPath = (esp: number) => memory.words[(esp >>> 2) + 1] * 2 || DECLINED;
    cpu.bind(HOST, { fastPath, pops: 4 });
    expect([run(), cpu.executed, registers.eip, registers.esp]).toEqual([Exit.HostCall, 7, HOST, END - 8]);
    expect(registers.general[Reg.ecx]).toBe(10);
  });

  test("stops at a breakpoint in code that it has run, and steps over it", async () => {
    const { cpu, registers, run, again } = await load("inc eax; pushfd; pop ecx; inc eax");
    run();
    cpu.setBreakpoint(CODE + 1, true);
    expect([again(), cpu.executed, registers.eax]).toEqual([Exit.Breakpoint, 1, 3]);
    expect([cpu.step(registers, PLENTY), cpu.executed, registers.eip]).toEqual([Exit.Stepped, 1, CODE + 2]);
    expect([run(), registers.general[Reg.ecx]]).toEqual([Exit.SystemCall, 0x206]);
    cpu.setBreakpoint(CODE + 1, false);
    expect(again()).toBe(Exit.SystemCall);
  });

  test("shows a guard every access, and is preempted at the same places as without it", async () => {
    const { memory, cpu, registers, run } = await load(
      `1: inc eax; mov [${DATA + 6}], ax; call 2f; jmp 1b; 2: mov cl, [${DATA + 9}]; mov ebx, [${DATA + 64}]; ret`,
    );
    const schedule = () =>
      Array.from({ length: 20 }, (_, budget) => {
        Object.assign(registers, { eip: CODE, esp: END, eax: 0 });
        let left = budget;
        for (let exit = run(left); ; ) {
          left -= cpu.executed;
          if (exit === Exit.Preempted) break;
          memory.guards.clearAllowed();
          if (exit === Exit.MemoryFault) memory.guards.allowOnce(memory.refusal);
          exit = exit === Exit.MemoryFault ? cpu.step(registers, left) : run(left);
        }
        memory.guards.clearAllowed();
        return [left, registers.eip, registers.eax];
      });
    const unguarded = schedule();
    const seen = new Set<string>();
    const shouldTrap = (address: number, size: number, access: Access) => {
      seen.add(`${Access[access]} ${size} at ${address - DATA}`);
      return address < DATA + 16;
    };
    memory.guards.add({ shouldTrap, onTrap() {} }).cover(DATA, 16, Access.ReadWrite);
    expect(schedule()).toEqual(unguarded);
    expect([...seen]).toEqual(["Write 2 at 6", "Read 1 at 9", "Read 4 at 64"]);
  });

  test("reaches every part of the address space", async () => {
    const { memory, cpu, run } = await load(
      "mov eax, 0x500000; 1: mov [eax], eax; add eax, 0x400000; jnc 1b",
    );
    for (let at = 0x500000; at < 2 ** 32; at += 0x400000) memory.map(at, PAGE_SIZE, Access.ReadWrite);
    expect([run(), cpu.executed]).toEqual([Exit.SystemCall, 2 + 3 * 1023]);
    expect(memory.view.getUint32(0xffd00000, true)).toBe(0xffd00000);
  });
});
