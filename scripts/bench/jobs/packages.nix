# For nix: a set of invented packages that depend on one another, with an overlay, as JSON.
let
  inherit (builtins) attrValues concatStringsSep foldl' genList genericClosure hashString listToAttrs mapAttrs;
  count = 2500;
  nameOf = n: "package-${toString n}";
  fix = f: let self = f self; in self;
  base = self: listToAttrs (genList (n: {
    name = nameOf n;
    value = {
      key = nameOf n;
      version = concatStringsSep "." (map (d: toString (n / d)) [ 1000 100 7 ]);
      inputs = map (d: self.${nameOf (n / d)}) (if n == 0 then [ ] else [ 2 3 5 ]);
    };
  }) count);
  overlay = mapAttrs (name: old: old // { hash = hashString "sha256" "${name}-${old.version}"; });
  packages = fix (self: overlay (base self));
  closure = package: genericClosure { startSet = [ package ]; operator = p: p.inputs; };
  describe = p: builtins.toJSON { inherit (p) key hash; uses = builtins.sort (a: b: a < b) (map (q: q.key) (closure p)); };
in
foldl' (sum: p: hashString "md5" (sum + describe p)) "" (attrValues packages)
