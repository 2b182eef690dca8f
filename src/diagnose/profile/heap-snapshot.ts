// The heap in V8's snapshot format, which Chrome's DevTools read. Its nodes are the root, one for each origin of
// roots, one for each variable, and then the blocks.
import { posix } from "node:path";
import { formatLocation } from "../../../emu/debug/location.ts";
import type { Root, RootKind } from "../../gc/tracing/roots.ts";
import { WORD } from "../../gc/units.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { type BufferedFile, createOutputFile } from "../../session/output-file.ts";
import { Fields } from "../describe/fields.ts";
import { allocatingFrames } from "../describe/own-frames.ts";
import { type Edge, type Node, rootEdgeCount } from "../heap-graph/graph.ts";
import { blockOf, type LiveGraph } from "../heap-graph/live-graph.ts";
import { findVariables, type Variable, type Variables } from "../heap-graph/root-variables.ts";
import { indicesByKey } from "../tables/column.ts";
import type { LiveHeap } from "./profile.ts";
import type { AllocatingStack } from "./stacks.ts";

const NODE_TYPES = [
  ...["hidden", "array", "string", "object", "code", "closure", "regexp", "number", "native", "synthetic"],
  ...["concatenated string", "sliced string", "symbol", "bigint", "object shape"],
];
const EDGE_TYPES = ["context", "element", "property", "internal", "hidden", "shortcut", "weak"];
const NODE_FIELDS = ["type", "name", "id", "self_size", "edge_count", "trace_node_id", "detachedness"];
const META = {
  node_fields: NODE_FIELDS,
  node_types: [NODE_TYPES, "string", "number", "number", "number", "number", "number"],
  edge_fields: ["type", "name_or_index", "to_node"],
  edge_types: [EDGE_TYPES, "string_or_number", "node"],
  trace_function_info_fields: ["function_id", "name", "script_name", "script_id", "line", "column"],
  trace_node_fields: ["id", "function_info_index", "count", "size", "children"],
  sample_fields: ["timestamp_us", "last_assigned_id"],
  location_fields: ["object_index", "script_id", "line", "column"],
};
const [OBJECT, SYNTHETIC] = ["object", "synthetic"].map((type) => NODE_TYPES.indexOf(type));
const [ELEMENT, PROPERTY] = ["element", "property"].map((type) => EDGE_TYPES.indexOf(type));

const ORIGINS: Record<RootKind, string> = {
  "static-data": "(static data)",
  "thread-local": "(thread-local storage)",
  stack: "(stacks)",
  register: "(registers)",
  runtime: "(the runtime)",
  "added-root": "(added roots)",
  "added-range": "(added ranges)",
  uncollectable: "(uncollectable blocks)",
};

/** What can be named only while the machine stands at the collection. */
export class SnapshotNames {
  readonly variables: Variables;
  private readonly fields: Fields;
  private readonly known = new Map<string, string | undefined>();

  constructor(
    hosted: Hosted,
    roots: readonly Root[],
    private readonly graph: LiveGraph,
  ) {
    this.variables = findVariables(hosted, roots, graph);
    this.fields = new Fields(hosted);
  }

  /** The field of a class or struct that an edge lies in. This reads only debug information. */
  fieldOf(edge: Edge, type: string | undefined): string | undefined {
    if (type === undefined || type.endsWith("[]")) return undefined;
    const { source, address, base } = this.graph;
    const key = `${type} ${address[edge] - base[source[edge]]}`;
    if (!this.known.has(key)) {
      const path = this.fields.at({ ...blockOf(this.graph, source[edge]), type }, address[edge])?.path;
      this.known.set(key, path?.startsWith(`${type}.`) ? path.slice(type.length + 1) : undefined);
    }
    return this.known.get(key);
  }
}

function variableName({ root, place }: Variable): string {
  const { symbol, register, frame, module } = place ?? {};
  const owner = frame && (frame.function ?? formatLocation(frame));
  const name = symbol ?? register;
  if (name !== undefined) return owner ? `${name} in ${owner}` : name;
  return owner ? `frame of ${owner}` : module ? `data of ${posix.basename(module)}` : ORIGINS[root];
}

/** DevTools group blocks by this name, so one without a type is named for its allocation site. */
function blockName({ type, trace }: AllocatingStack): string {
  const [frame] = type ? [] : allocatingFrames(trace.site());
  return (
    type ??
    (frame
      ? `block from ${formatLocation({ ...frame, file: frame.file && posix.basename(frame.file) })}`
      : "block")
  );
}

/** A node that is no block, with the indices of the nodes that it points to. */
interface RootGroup {
  type: number;
  name: string;
  targets: number[];
  /** Whether those are groups too, and so give their names to its edges. */
  isNamed: boolean;
}

function rootGroupsOf(heap: LiveHeap | undefined): RootGroup[] {
  const { all, of } = heap?.names?.variables ?? { all: [], of: new Uint32Array() };
  const origins = [...new Set(all.map(({ root }) => root))];
  const firstVariable = 1 + origins.length;
  const firstBlock = firstVariable + all.length;
  const { first, items } = indicesByKey(of, all.length);
  const blocksOf = (variable: number): number[] =>
    Array.from(
      items.subarray(first[variable], first[variable + 1]),
      (edge) => firstBlock + (heap as LiveHeap).graph.target[edge],
    );
  const variablesOf = (origin: RootKind): number[] =>
    all.flatMap(({ root }, index) => (root === origin ? [firstVariable + index] : []));
  return [
    { type: SYNTHETIC, name: "", targets: origins.map((_, index) => 1 + index), isNamed: false },
    // DevTools measure distances from the root's children that are not synthetic.
    ...origins.map((origin) => ({
      type: OBJECT,
      name: ORIGINS[origin],
      targets: variablesOf(origin),
      isNamed: true,
    })),
    ...all.map((variable, index) => ({
      type: SYNTHETIC,
      name: variableName(variable),
      targets: blocksOf(index),
      isNamed: false,
    })),
  ];
}

/** Writes as it goes, since the text of a large heap would not fit in a string. */
class SnapshotWriter {
  private readonly strings = new Map<string, number>();
  private readonly groups: RootGroup[];
  private separator = "";

  constructor(
    private readonly file: BufferedFile,
    private readonly stacks: AllocatingStack[],
    private readonly heap: LiveHeap | undefined,
  ) {
    this.groups = rootGroupsOf(heap);
  }

  write(): void {
    const { file, groups, heap } = this;
    const blockEdges = heap ? heap.graph.target.length - rootEdgeCount(heap.graph) : 0;
    const snapshot = {
      meta: META,
      node_count: groups.length + (heap?.graph.bytes.length ?? 0),
      edge_count: groups.reduce((sum, { targets }) => sum + targets.length, blockEdges),
      trace_function_count: 0,
    };
    file.write(`{"snapshot":${JSON.stringify(snapshot)}`);
    this.array("nodes", () => this.writeNodes());
    this.array("edges", () => this.writeEdges());
    for (const name of ["trace_function_infos", "trace_tree", "samples", "locations"])
      this.array(name, () => {});
    this.array("strings", () => {
      for (const text of this.strings.keys()) this.item(JSON.stringify(text));
    });
    file.write("}\n");
  }

  private writeNodes(): void {
    const { groups, heap, stacks } = this;
    // V8 gives its objects odd ids.
    const node = (index: number, type: number, name: number, size: number, edges: number): void =>
      this.item(`${type},${name},${2 * index + 1},${size},${edges},0,0`);
    for (const [index, { type, name, targets }] of groups.entries()) {
      node(index, type, this.string(name), 0, targets.length);
    }
    const names: number[] = [];
    heap?.stackOf.forEach((stack, block: Node) => {
      const { bytes, firstEdge } = heap.graph;
      names[stack] ??= this.string(blockName(stacks[stack]));
      node(
        groups.length + block,
        OBJECT,
        names[stack],
        bytes[block],
        firstEdge[block + 1] - firstEdge[block],
      );
    });
  }

  private writeEdges(): void {
    const { groups, heap, stacks } = this;
    const edge = (name: string | undefined, index: number, target: number): void => {
      const label = name === undefined ? `${ELEMENT},${index}` : `${PROPERTY},${this.string(name)}`;
      this.item(`${label},${target * NODE_FIELDS.length}`);
    };
    for (const { targets, isNamed } of groups) {
      for (const [index, target] of targets.entries())
        edge(isNamed ? groups[target].name : undefined, index, target);
    }
    if (!heap) return;
    const { source, target, address, base } = heap.graph;
    for (let word = rootEdgeCount(heap.graph); word < target.length; word++) {
      const field = heap.names?.fieldOf(word, stacks[heap.stackOf[source[word]]].type);
      edge(field, Math.floor((address[word] - base[source[word]]) / WORD), groups.length + target[word]);
    }
  }

  private array(name: string, writeItems: () => void): void {
    this.file.write(`,\n"${name}":[`);
    this.separator = "";
    writeItems();
    this.file.write("]");
  }

  private item(text: string): void {
    this.file.write(`${this.separator}${text}\n`);
    this.separator = ",";
  }

  private string(text: string): number {
    if (!this.strings.has(text)) this.strings.set(text, this.strings.size);
    return this.strings.get(text) as number;
  }
}

/** Without a heap, the snapshot has only its root. */
export function writeHeapSnapshot(path: string, stacks: AllocatingStack[], heap: LiveHeap | undefined): void {
  const file = createOutputFile(path, "");
  try {
    new SnapshotWriter(file, stacks, heap).write();
  } finally {
    file.close();
  }
}
