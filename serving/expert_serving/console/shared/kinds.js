// What each kind of model has, so that no page needs to know the kinds by name.

/**
 * `page` is where a model is used. `fromAnalyser` says that its data may be a network analyser's files. At the station,
 * `noun` names an item, `dropText` asks for files, and `picture` is what is drawn beside the reasons.
 */
export const KINDS = {
  surrogate: { title: "Process model", page: "profiler" },
  classifier: { title: "Classifier", page: "station", noun: "row", dropText: "Drop tables to inspect" },
  tiles: {
    title: "Tile inspector",
    page: "station",
    fromAnalyser: true,
    noun: "tile",
    dropText: "Drop a tile table, or each tile's four .s2p files",
    picture: "sketch",
    hasSimulator: true,
  },
  sweeps: {
    title: "Sweep inspector",
    page: "station",
    fromAnalyser: true,
    noun: "part",
    dropText: "Drop a sweep for each part",
    picture: "traces",
  },
  "sweep-regression": { title: "Quantity from sweeps", fromAnalyser: true },
};
