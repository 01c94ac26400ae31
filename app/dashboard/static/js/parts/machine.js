// Each bit's option, and the fault-tolerant machine that a plan sized.

import { chart, dots, extent, legend, line, logAxis } from "../charts/frame.js";
import { h } from "../dom.js";
import { amount, compact } from "../format.js";
import { meanPrice, price } from "../money.js";
import { card, figure, table } from "./widgets.js";

const TIMES = [
  ["years", 31_557_600],
  ["days", 86_400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
  ["ms", 1e-3],
  ["µs", 1e-6],
];

function timeText(seconds) {
  const [name, length] = TIMES.find(([, each]) => seconds >= each) ?? TIMES.at(-1);
  return `${amount(Number((seconds / length).toPrecision(3)))} ${name}`;
}

export function machineCards(plan) {
  const { machine, options } = plan;
  if (!machine) return options && optionsCard(plan);
  const model = `Computed for a physical error of ${amount(machine.physical_error)}, a code cycle of ${timeText(machine.cycle_time)} and a margin of ${amount(machine.margin)} on faults.`;
  return [
    card(
      "Machine",
      null,
      h(
        "dl.figures",
        figure(
          "Physical qubits",
          amount(machine.physical_qubits),
          `for ${amount(machine.logical_qubits)} logical`,
        ),
        figure("Running time", timeText(machine.seconds), "one shot after another"),
        figure("Qubit-seconds", meanPrice(machine.qubit_seconds), "of each bit's own qubits"),
      ),
      h("p.caption", model),
    ),
    machine.frontier?.length > 0 && frontierCard(machine),
    designsCard(plan),
  ];
}

const number = (title, text) => [title, text, "number"];

function perBit({ q, shots, bits }, title, own) {
  const columns = [
    number("Bit", (index) => index + 1),
    ...own,
    number("Noise q", (index) => amount(q[index])),
    number("Shots", (index) => amount(shots[index])),
  ];
  return card(title, null, table(title, columns, [...Array(bits).keys()]));
}

function optionsCard(plan) {
  const chosen = (index) => {
    const name = plan.option_names?.[index];
    return name ? `${name} (${plan.options[index]})` : plan.options[index];
  };
  return perBit(plan, "Options chosen", [
    ["Option, counting from 0", chosen],
    number("Per shot", (index) => price(plan.per_shot[index], plan.unit)),
  ]);
}

function designsCard(plan) {
  const of = (title, name, text = amount) =>
    number(title, (index) => text(plan.machine.bits[index][name]));
  return perBit(plan, "Each bit's protection", [
    of("Distance", "distance"),
    of("Rotations", "rotations"),
    of("T a rotation", "t_per_rotation"),
    of("Factories", "factories"),
    of("Qubits", "qubits"),
    of("A shot", "seconds", timeText),
  ]);
}

function frontierCard(machine) {
  const axis = (name, label) => {
    const [low, high] = extent([machine, ...machine.frontier].map((at) => Math.log10(at[name])));
    // At least this wide, so that the axis holds two ticks.
    const margin = Math.max(0.05 * (high - low), (0.8 - (high - low)) / 2);
    return logAxis(low - margin, high + margin, label);
  };
  const [x, y] = [axis("seconds"), axis("physical_qubits", compact)];
  const place = (at) => [x.at(at.seconds), y.at(at.physical_qubits)];
  const points = machine.frontier.map(place);
  const titles = { xTitle: "running time, in seconds", yTitle: "physical qubits" };
  return card(
    "Qubits against time",
    legend(["first", `the fastest ${machine.frontier_of} schedules`], ["second", "this plan"]),
    chart(
      { label: "The qubits that a machine needs, against its running time", x, y, ...titles },
      line("first", points),
      dots("first small", points),
      dots("second large", [place(machine)]),
    ),
  );
}
