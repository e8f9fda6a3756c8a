// Every number of a `power` record, as [field, symbol, unit]. A final `_x` stands for each phase,
// and `_xy` for each pair of them. The names and meanings are in the locales.

const list = (text) => text.trim().split(/\s*[,\n]\s*/).map((entry) => entry.split(" "));

export const GROUPS = {
  phase: list(`v_x V V, i_x I A, p_x P W, q_x Q var, s_x S VA, pf_x PF, thd_v_x THDv %, thd_i_x THDi %`),
  fundamental: list(`
    v1_x V₁ V, i1_x I₁ A, v1_angle_x ∠V₁ °, i1_angle_x ∠I₁ °, p1_x P₁ W, q1_x Q₁ var, s1_x S₁ VA, pf1_x PF₁`),
  distortion: list(`
    ph_x PH W, sn_x SN VA, di_x DI var, dv_x DV var, sh_x SH VA, dh_x DH var, n_x N var
    v_dc_x V₀ V, i_dc_x I₀ A, thds_v_x THDSv %, thds_i_x THDSi %`),
  system: list(`
    p P W, q Q var, s S VA, pf PF, thd_v THDv %, thd_i THDi %, p1 P₁ W, q1 Q₁ var, ph PH W
    s_arithmetic SA VA, s_vector SV VA, pf_arithmetic PFA, pf_vector PFV, pf_mean PF`),
  effective: list(`
    v_effective Ve V, i_effective Ie A, s_effective Se VA, pf_effective PFe, thd_v_effective THDev %
    thd_i_effective THDei %, s1_effective Se₁ VA, sn_effective SeN VA, di_effective DeI var
    dv_effective DeV var, sh_effective SeH VA`),
  sequences: list(`
    p1_positive P₁⁺ W, q1_positive Q₁⁺ var, s1_positive S₁⁺ VA, pf1_positive PF₁⁺, s1_unbalance SU₁ VA
    v_unbalance V⁻/V⁺ %, i_unbalance I⁻/I⁺ %, v_zero_sequence V⁰/V⁺ %, i_zero_sequence I⁰/I⁺ %`),
  lines: list(`v_xy V V, thd_v_xy THDv %, thds_v_xy THDSv %`),
  neutral: list(`v_n Vn V, thd_v_n THDv %, thds_v_n THDSv %, i_n In A, thd_i_n THDi %, thds_i_n THDSi %`),
  period: list(`frequency f Hz, cycles n cycles, pinst Pinst`),
  energy: list(`
    energy_forward E⁺ Wh, energy_reverse E⁻ Wh, reactive_energy_q1 QI varh, reactive_energy_q2 QII varh
    reactive_energy_q3 QIII varh, reactive_energy_q4 QIV varh`),
};

export const QUANTITIES = Object.fromEntries(
  Object.values(GROUPS).flatMap((group) => group.map(([field, symbol, unit = ""]) => [field, { symbol, unit }])),
);

const LINES = { "1p2w": [], "2p3w": ["ab"] };
const linesOf = (circuit) => LINES[circuit.wiring] ?? ["ab", "bc", "ca"];

/** The record's fields for a quantity on a circuit, as [field, conductor]; a total has no conductor. */
export function fieldsOf(quantity, circuit) {
  const [, stem, pattern] = quantity.match(/^(.*?)(_xy?)?$/);
  if (!pattern) return [[quantity, null]];
  return (pattern === "_x" ? circuit.phases : linesOf(circuit)).map((each) => [`${stem}_${each}`, each]);
}

/** Whether a circuit with no currents has the quantity. */
export const needsNoCurrent = (quantity) => /^(thds?_)?v|^(frequency|cycles|pinst)$/.test(quantity);
