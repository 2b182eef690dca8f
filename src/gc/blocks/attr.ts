/** A block's attributes. All but the last are D's `BlkAttr`. */
export enum Attr {
  Finalize = 1,
  NoScan = 2,
  NoMove = 4,
  Appendable = 8,
  /** Only a pointer to its start keeps it. As in druntime, this holds for large blocks alone. */
  NoInterior = 16,
  StructFinal = 32,
  /** A root until it is freed. Given at allocation, and never changed. */
  Uncollectable = 64,
}

/** The attributes that a D or C program may pass. */
export const BLK_ATTRS = 63;

const ATTRIBUTE_NAMES: [Attr, string][] = [
  [Attr.Finalize, "FINALIZE"],
  [Attr.NoScan, "NO_SCAN"],
  [Attr.NoMove, "NO_MOVE"],
  [Attr.Appendable, "APPENDABLE"],
  [Attr.NoInterior, "NO_INTERIOR"],
  [Attr.StructFinal, "STRUCTFINAL"],
  [Attr.Uncollectable, "UNCOLLECTABLE"],
];

export function attributeNames(attr: number): string[] {
  return ATTRIBUTE_NAMES.filter(([bit]) => attr & bit).map(([, name]) => name);
}
