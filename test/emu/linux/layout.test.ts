// The expected addresses are calculated from Linux 2.6.35's arch/x86/mm/mmap.c.
import { describe, expect, it } from "vitest";
import { chooseLayout, Personality } from "../../../emu/linux/space/layout.ts";
import { Random } from "../../../emu/random.ts";
import { guest, runGuest } from "./run-guest.ts";

const MIB = 1 << 20;
const { ADDR_NO_RANDOMIZE, ADDR_COMPAT_LAYOUT } = Personality;
const layout = (kernel, personality, stackLimit = 8 * MIB, seed = 0) =>
  chooseLayout(kernel, personality, stackLimit, new Random(seed, "layout"));

describe("the layout", () => {
  it.each([
    [32, 0, 8 * MIB, "top-down", 0xb8000000, 0xc0000000],
    [64, 0, 8 * MIB, "top-down", 0xf7ffe000, 0xffffe000],
    [32, 0, 1024 * MIB, "top-down", 0x80000000, 0xc0000000],
    [32, 0, 4000 * MIB, "top-down", 0x20000000, 0xc0000000],
    [32, ADDR_COMPAT_LAYOUT, 8 * MIB, "legacy", 0x40000000, 0xc0000000],
    [64, ADDR_COMPAT_LAYOUT, 8 * MIB, "legacy", 0x55555000, 0xffffe000],
    [32, 0, Number.POSITIVE_INFINITY, "legacy", 0x40000000, 0xc0000000],
  ])(
    "on kernel %d, personality %d and stack limit %d is %s",
    (kernel, bits, limit, kind, mmapBase, stackTop) => {
      expect(layout(kernel, bits | ADDR_NO_RANDOMIZE, limit)).toMatchObject({
        kind,
        mmapBase,
        stackTop,
        breakOffset: 0,
      });
    },
  );

  it("has 8 random bits in its base, 11 in its stack and 13 in its break", () => {
    const layouts = Array.from({ length: 5000 }, (_, seed) => layout(32, 0, 8 * MIB, seed));
    const range = (key) => [
      Math.min(...layouts.map((one) => one[key])),
      Math.max(...layouts.map((one) => one[key])),
    ];
    expect(range("mmapBase")).toEqual([0xb7702000, 0xb7801000]);
    expect(range("stackTop").map((top) => Math.round(top / MIB))).toEqual([3064, 3072]);
    expect(range("breakOffset").map((offset) => Math.round(offset / MIB))).toEqual([0, 32]);
    expect(layout(32, ADDR_COMPAT_LAYOUT, 8 * MIB, 9).mmapBase).toBe(0x40000000);
  });
});

describe("a program's addresses", () => {
  async function addresses(name, options = {}) {
    const { stdout } = await runGuest(guest("exec"), [name], options);
    const [first, second, stack, programBreak] = stdout.split(" ").map(Number);
    return { first, second, stack, programBreak };
  }

  // The vDSO has the first page.
  it.each([
    [{}, 0xb7ffe000, 0xb7ffd000, 0xbffff000],
    [{ kernel: 64 }, 0xf7ffc000, 0xf7ffb000, 0xffffd000],
    [{ layout: "legacy" }, 0x40001000, 0x40002000, 0xbffff000],
    [{ kernel: 64, stackLimit: Number.POSITIVE_INFINITY }, 0x55556000, 0x55557000, 0xffffd000],
  ])("follow %o", async (options, first, second, stackPage) => {
    const found = await addresses("print_addresses", { ...options, randomize: false });
    expect({ ...found, stack: found.stack - (found.stack % 4096) }).toMatchObject({
      first,
      second,
      stack: stackPage,
    });
  });

  it.each(["lift_the_stack_limit", "change_personality"])(
    "become legacy at the exec after %s",
    async (name) => {
      expect(await addresses(name)).toMatchObject({ first: 0x40001000, second: 0x40002000 });
    },
  );

  it("repeat with the seed, and all change with it", async () => {
    const one = await addresses("print_addresses", { seed: 1 });
    const other = await addresses("print_addresses", { seed: 2 });
    expect(await addresses("print_addresses", { seed: 1 })).toEqual(one);
    for (const key of Object.keys(one)) expect(other[key]).not.toBe(one[key]);
  });
});
