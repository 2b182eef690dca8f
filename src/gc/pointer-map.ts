// SHIM
export * from "./blocks/pointer-map.ts";
