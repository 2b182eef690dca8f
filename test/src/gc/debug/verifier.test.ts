import { afterEach, expect, test, vi } from "vitest";
import { PoolMarker } from "../../../../src/gc/tracing/pool-marker.ts";
import { StickyMarks } from "../../../../src/gc/tracing/sticky-marks.ts";
import { formatAddress } from "../../../../src/gc/units.ts";
import { Program } from "../program.ts";

afterEach(() => vi.restoreAllMocks());

function chain(program: Program, length: number) {
  const nodes = program.callocEach(...Array(length).fill(24));
  for (const [index, node] of nodes.entries()) program.write(node + 8, nodes[index + 1] ?? 0);
  program.keep(nodes[0]);
  return nodes;
}

/** Makes the marker overlook the block that it comes to as its `nth`. */
function overlook(nth: number) {
  const { shade } = PoolMarker.prototype;
  let count = 0;
  vi.spyOn(PoolMarker.prototype, "shade").mockImplementation(function (bin) {
    if (++count !== nth) shade.call(this, bin);
  });
}

test.each(["basic", "cdgc", "immix"])("verify names the block that %s missed, and its path", (name) => {
  const program = new Program(`${name} verify`);
  const [first, second, third] = chain(program, 5).map(formatAddress);
  overlook(3);
  expect(() => program.collect()).toThrow(
    `verify: collection 1 of ${name} left the block at ${third}, of 24 bytes, unmarked (and 2 more). ` +
      `It is reachable: static-data -> ${first}+8 -> ${second}+8 -> ${third}`,
  );
});

test("a long path is shown by its ends", () => {
  const program = new Program("basic verify");
  chain(program, 1000);
  overlook(1000);
  expect(() => program.collect()).toThrow(/static-data( -> \S+){3} -> \(993 more\)( -> \S+){4}$/);
});

test("verify sees a write that a minor collection missed", () => {
  const program = new Program("immix generational:verify");
  const [old] = chain(program, 1);
  program.collect();
  program.write(old, program.calloc(16));
  vi.spyOn(StickyMarks.prototype, "markRemembered").mockImplementation(() => {});
  expect(() => {
    for (let count = 0; count < 20; count++) program.malloc(100_000, 2);
  }).toThrow(`${formatAddress(old)}+0 ->`);
});

test("verify takes no modelled time", () => {
  const timeOf = (configuration: string) => {
    const program = new Program(configuration);
    chain(program, 100);
    program.collect();
    return program.host.now();
  };
  expect(timeOf("basic verify")).toBe(timeOf("basic"));
});
