// What to do about a finding in the console, by its code. Each replaces a remedy that names a flag or a command.

const READ = "under “Read it another way”";
const CHANGED = "retrain with “The process has changed” ticked";
const KNOWN = "under “Known constants”";
const COMMAND_ONLY = "Only the command has the option for that.";

/** A remedy is a sentence, or a function of the finding's fields. */
export const REMEDIES = {
  // Reading a file
  ambiguous_decimal: `Choose the Decimal mark ${READ}.`,
  ambiguous_header: ({ row }) => `Set the Header row ${READ}: to ${row} if it is the header, or 0 if there is none.`,
  column_not_in_header: `If the header is in another row, set the Header row ${READ}.`,
  empty_header_row: `Correct the Header row ${READ}.`,
  looks_long: `If so, clear “Two-way table” ${READ}.`,
  looks_two_way: `If it is one, fill in “Two-way table” ${READ}.`,
  not_two_way: `Set the Header row ${READ}, or clear “Two-way table”.`,
  not_utf8: `If its text looks wrong, set the Encoding ${READ}.`,
  ragged_rows: `Put quotes around cells that hold the separator, or set the Separator or the Header row ${READ}.`,
  several_sheets: `Choose the sheets ${READ}, or save the one that you want as a file of its own.`,
  sheets_skipped: `The sheets can be chosen ${READ}.`,
  summary_skipped: `If that is data, set the Last row ${READ}.`,
  thousands_mark: `The Decimal mark ${READ} overrides that.`,
  unknown_encoding: `Save it as UTF-8, or set the Encoding ${READ}.`,
  wrong_encoding: `Save it as UTF-8, or set the Encoding ${READ}.`,
  // Columns
  class_in_one_group: "Add more, or choose a finer Batch column, or none.",
  column_left_out: "To include it, tick it as an input.",
  doubtful_input: "If it is none, train again with it unticked.",
  empty_input: "Untick it.",
  leaky_input: "If a station won't know it, train again with it unticked.",
  more_columns_left_out: "The Train page names them.",
  more_rows_left_out: "The Train page lists the file's bad cells.",
  no_inputs: "Tick at least one input.",
  no_outputs: "Tick at least one output.",
  not_an_input: "Tick it as an input.",
  one_class: "Add another class, or tick this one as sound.",
  output_is_text: "To predict a label, choose the Task “Name a class”.",
  possible_input: "If it is one, train again with it ticked as an input.",
  step_of_text_factor: "Clear its step, or have it read as numbers.",
  taken_as_count: "Another step can be given under “More options”.",
  taken_as_names: "That can be changed under “Read as”.",
  too_few_groups: "Add more, or set the Batch column to None.",
  too_large_to_train: "Tick fewer inputs, or train on a sample.",
  too_many_blocks: "If it names lots or parts, choose it as the Batch column.",
  too_many_inputs: "Tick fewer inputs.",
  // Formulas
  confounded_constants: `Give one ${KNOWN}, simplify the formula, or add runs further apart.`,
  misspelt_column: `If it is a constant, give it ${KNOWN}, or rename it to have it fitted.`,
  no_constants_found: `Look for a logarithm, root or power of something negative, or give a constant ${KNOWN}.`,
  no_formula: "Type a formula, or clear “Known constants”.",
  poor_formula: "Check its terms and units, or tick “Only show it beside the model”.",
  too_few_rows_for_formula: `Give some ${KNOWN}, or add runs.`,
  too_many_constants: `Give some ${KNOWN}.`,
  // Models
  columns_changed: ({ version }) => `If the stations are ready, promote version ${version} on the Models page.`,
  columns_unused: "Only a new training changes a model's columns.",
  doubtful_labels_set_aside: "Correct them, and train again.",
  export_mismatch: "Try another Model family, under “More options”.",
  few_rows_for_network: "Add more, or compare with a simpler Model family, under “More options”.",
  inestimable_terms: "Add runs that separate them.",
  many_sound_held_back: "Check those labels, or see what a higher limit would give under “Escapes against reviews”.",
  no_earlier_version: "Any stored version can be promoted instead.",
  no_rule_table: "Train it with the Model family “Learned intervals”.",
  results_drifted: `Check the gauge, then the process. If it has changed for good, ${CHANGED}.`,
  rows_disagree: `Check their units, labels and gauge, and give the corrected file again. If they are right, ${CHANGED}.`,
  rule_table: "It can be downloaded under “Rule table”.",
  unfit: ({ no_better_than_chance }) =>
    no_better_than_chance
      ? "Check the labels, and train on inputs that show the difference."
      : `If those results are wrong, correct or withdraw them. If they are right, ${CHANGED}.`,
  unknown_class: "For a new kind of defect, choose “New class”.",
};

// The console has no control for these.
const NOTHING_TO_DO = `dispersion files_grouped journal_rows_skipped label_is_quantity model_removed more_file_notes
  retraining_failed source_file_skipped taken_as_share traces_left_out traces_unnamed worker_died`;
const NEEDS_THE_COMMAND = `label_column_unclear no_class_folders no_labels no_leather_formula outside_bounds
  parameter_unknown trace_absent trace_format_unknown two_formulas`;
for (const code of NOTHING_TO_DO.split(/\s+/)) REMEDIES[code] = "";
for (const code of NEEDS_THE_COMMAND.split(/\s+/)) REMEDIES[code] = COMMAND_ONLY;
