// Seeded programs with every shape of control flow that the translator treats specially.
import type { Random } from "../../../../emu/random.ts";
import { CODE, CODE_SIZE, DATA, DATA_SIZE } from "./bare-cpu.ts";

/** Where the programs expect a function of the host's. */
export const BOUND = CODE + CODE_SIZE - 16;

const FUNCTIONS = 7;
const BLOCKS = 6;
const CONDITIONS = "o no b ae e ne be a s ns p np l ge le g".split(" ");

export function randomControlFlow(random: Random) {
  const pick = <T>(...choices: T[]) => choices[random.below(choices.length)];
  const reg = () => pick("eax", "ebx", "ecx", "edx", "edi");
  const byteReg = () => pick("al", "ah", "bl", "bh", "cl", "dh");
  const constant = () => pick(0, 1, -1, 31, 0x7fffffff, random.word() | 0);
  // esi wanders over the data, and ebp stays just below the edge of a page.
  const place = () =>
    pick(
      `[esi+${random.below(40)}]`,
      `[ebp+${random.below(24)}]`,
      `[esp-${4 + random.below(40)}]`,
      `[${DATA + random.below(DATA_SIZE - 16)}]`,
    );
  const word = () => pick(reg(), reg(), `dword ptr ${place()}`);
  const operation = () => pick("add", "sub", "adc", "sbb", "and", "or", "xor", "cmp", "test", "mov");
  const condition = () => pick(...CONDITIONS);
  const xmm = () => `xmm${random.below(3)}`;

  const simple = (): string =>
    pick(
      () => `${operation()} ${word()}, ${pick<string | number>(reg(), constant())}`,
      () => `${operation()} ${reg()}, ${word()}`,
      () => `${operation()} ${byteReg()}, ${pick(byteReg(), `byte ptr ${place()}`)}`,
      () => `${operation()} word ptr ${place()}, ${pick("ax", "dx")}`,
      () => `${pick("inc", "dec", "neg", "not")} ${word()}`,
      () =>
        `${pick("shl", "shr", "sar", "rol", "ror", "rcl")} ${word()}, ${pick<string | number>("cl", 1, 7)}`,
      () => `imul ${reg()}, ${word()}, 1664525; add ${reg()}, ${reg()}`,
      () => `${pick("mul", "imul", "cdq; idiv", "xor edx, edx; div")} ${pick("ebx", "edi")}`,
      () => `set${condition()} ${byteReg()}`,
      () => `cmov${condition()} ${reg()}, ${word()}`,
      () => `${pick("xchg", "xadd", "cmpxchg")} ${word()}, ${reg()}`,
      () => `lea esi, [esi+${reg()}]; and esi, ${DATA_SIZE - 1}; add esi, ${DATA}`,
      () => `push ${word()}; ${simple()}; pop ${word()}`,
      () => `pushfd; pop ${reg()}`,
      () => `movups ${xmm()}, ${place()}; paddd ${xmm()}, ${xmm()}; movd ${reg()}, ${xmm()}`,
      () => `fild dword ptr ${place()}; fistp dword ptr ${place()}`,
      () => `push edi; lea edi, [ebp-9]; mov ecx, ${random.below(9)}; rep stosd; pop edi`,
      () => `push edi; lea edi, ${place()}; and ecx, 7; rep movs${pick("b", "d")}; pop edi`,
    )();

  const body = (self: number) => {
    const label = () => `f${self}_${random.below(BLOCKS + 1)}`;
    const callee = () =>
      self + 1 < FUNCTIONS ? `f${self + 1 + random.below(FUNCTIONS - self - 1)}_0` : BOUND;
    const among = (count: number, target: () => string | number, transfer: string) =>
      `movzx edx, ${byteReg()}; and edx, ${count - 1}; ${transfer} [8f+4*edx]; jmp 9f
       8: .long ${Array.from({ length: count }, target)}; 9:`;
    // Changing the tested value keeps a loop from running for ever.
    const randomCompare = `imul edi, edi, 69069; add edi, ${random.word() | 1}; mov bh, [ebp]; add [ebp], edi; cmp bh, ${random.below(256)}`;
    const transfer = () =>
      pick(
        () => `j${condition()} ${label()}`,
        () => `${randomCompare}; j${condition()} ${label()}`,
        () => `${randomCompare}; jb ${label()}; jl ${label()}`,
        () => `call ${callee()}`,
        () => `call ${callee()}; j${condition()} ${label()}`,
        () => `push ${reg()}; call ${BOUND}; add esp, 4`,
        () => `j${condition()} ${callee()}`,
        () => `${randomCompare}; jb 1f; test edi, 0x300; jnz 1f; call f${self}_0; 1:`,
        () => among(pick(2, 8), callee, "call"),
        () => `${randomCompare}; ${among(pick(2, 16), label, "jmp")}`,
        () => pick(`call 1f; 1: pop ${reg()}`, "call skip; int3", "push offset 1f; ret; 1:"),
      )();
    const blocks = Array.from({ length: random.below(3) ? BLOCKS : 0 }, () => {
      return `${Array.from({ length: random.below(5) }, simple).join("; ")}; ${transfer()}`;
    });
    return `${Array.from({ length: BLOCKS + 1 }, (_, at) => `f${self}_${at}: ${blocks[at] ?? ""}`).join("\n")} ${simple()}; ret`;
  };

  return `
    mov esi, ${DATA}; mov ebp, ${DATA + 0x2000 - 12}
    main: ${Array.from({ length: 4 }, (_, at) => `call f${at}_0`).join("; ")}; jmp main
    skip: inc dword ptr [esp]; ret
    ${Array.from({ length: FUNCTIONS }, (_, self) => body(self)).join("\n")}`;
}
