// Blocks of the collected heap, as a finding describes them.
import { attributeNames } from "../../gc/blocks/attr.ts";
import type { BlockDetails } from "../../gc/debug/inspector.ts";
import type { Site } from "./stacks.ts";

/** A block, as JSON has it. */
export interface Block {
  address: number;
  /** What the program asked for. */
  size: number;
  attributes: string[];
  /** Present if the runtime knows it. The text comes from the guest, and is not escaped. */
  type?: string;
  allocatedAt?: Site;
}

export function describeBlock({
  base,
  requested,
  attr,
}: Pick<BlockDetails, "base" | "requested" | "attr">): Block {
  const attributes = attributeNames(attr);
  return { address: base, size: requested, attributes };
}
