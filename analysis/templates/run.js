// The replay in a run's report. Its data come from analysis/run_map.py. Names are only ever set as text.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const run = JSON.parse(element("run").textContent);
  const canvas = element("view"), pen = canvas.getContext("2d"), slider = element("time");
  const times = run.times_s, lastFrame = times.length - 1;
  const MOST_NAMED = 20, MOST_ROWS = 8, RADIANS = Math.PI / 180;

  const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  for (const node of [...run.gnbs, ...run.ues, ...run.blockers]) {
    for (const column in node.series) node.series[column] = unpack(node.series[column]);
  }
  const corners = unpack(run.corners);

  let frame = 0, playing = null, scale = 1, zoom = 1, centre = run.size_m.map((side) => side / 2);

  // A series that never changes is stored once. NaN means absent.
  const value = (node, column, at = frame) => node.series[column][node.series[column].length > 1 ? at : 0];
  const pixel = (x, y) => [
    canvas.clientWidth / 2 + (x - centre[0]) * scale,
    canvas.clientHeight / 2 - (y - centre[1]) * scale,
  ];
  const place = (node, prefix = "", at = frame) => pixel(value(node, prefix + "x_m", at), value(node, prefix + "y_m", at));
  const present = (node) => !isNaN(value(node, "x_m"));
  const followed = () => run.ues[element("follow").value];

  function paint(fill, stroke, width = 1) {
    if (fill) { pen.fillStyle = fill; pen.fill(); }
    if (stroke) { pen.strokeStyle = stroke; pen.lineWidth = width; pen.stroke(); }
  }

  function polygon(points) {
    pen.beginPath();
    for (const point of points) pen.lineTo(...point);
    pen.closePath();
  }

  function circle([x, y], radius) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  }

  function write(text, x, y, align = "center") {
    Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: align, strokeStyle: "#fff", lineWidth: 3, fillStyle: "#222" });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  // The scene is one path in metres, so that thousands of buildings cost one call.
  const scene = new Path2D();
  run.rings.reduce((first, count) => {
    const ring = new Path2D();
    for (let i = first; i < first + count; i++) ring.lineTo(corners[2 * i], corners[2 * i + 1]);
    ring.closePath();
    scene.addPath(ring);
    return first + count;
  }, 0);

  function drawScene() {
    pen.save();
    pen.transform(scale, 0, 0, -scale, ...pixel(0, 0));
    Object.assign(pen, { fillStyle: "#e4e4e4", strokeStyle: "#a8a8a8", lineWidth: 0.7 / scale });
    pen.fill(scene);
    pen.stroke(scene);
    pen.restore();
  }

  function drawGrid() {
    const width = canvas.clientWidth, height = canvas.clientHeight;
    const decade = 10 ** Math.floor(Math.log10(90 / scale));
    const step = decade * [1, 2, 5, 10].find((factor) => factor * decade * scale >= 90);
    [width, height].forEach((extent, axis) => {
      const middle = centre[axis] + run.origin_m[axis], half = extent / 2 / scale;
      for (let i = Math.ceil((middle - half) / step); i * step < middle + half; i++) {
        const local = i * step - run.origin_m[axis], at = pixel(local, local)[axis];
        polygon(axis ? [[0, at], [width, at]] : [[at, 0], [at, height]]);
        paint(null, "#0000000d");
        const text = `${+(i * step).toFixed(3)} m`;
        if (!axis) write(text, at, height - 5);
        else if (at < height - 20) write(text, 4, at - 3, "left");
      }
    });
  }

  function drawTrack(node, prefix, until, colour, width) {
    if (node.series[prefix + "x_m"].length + node.series[prefix + "y_m"].length === 2) return;
    pen.beginPath();
    for (let at = 0, joined = false; at <= until; at++) {
      const [x, y] = place(node, prefix, at);
      if (joined) pen.lineTo(x, y);
      else pen.moveTo(x, y);
      joined = !isNaN(x);
    }
    paint(null, colour, width);
  }

  function drawBody(node, fill) {
    const [x, y] = place(node), heading = value(node, "heading_deg") * RADIANS;
    const [along, across] = node.body_m.map((side) => Math.max(side * scale, 4) / 2);
    const cos = Math.cos(heading), sin = Math.sin(heading);
    polygon([[1, 1], [1, -1], [-1, -1], [-1, 1]].map(([a, b]) =>
      [x + a * along * cos - b * across * sin, y - a * along * sin - b * across * cos]));
    paint(fill);
  }

  function drawWedge([x, y], azimuth, length, halfAngle, fill) {
    pen.beginPath();
    pen.moveTo(x, y);
    pen.arc(x, y, length, (-azimuth - halfAngle) * RADIANS, (-azimuth + halfAngle) * RADIANS);
    paint(fill);
  }

  function drawBeams(ue) {
    const number = value(ue, "serving");
    if (!(number >= 0)) return;
    const from = place(run.gnbs[number]), to = place(ue), colour = run.colours[number];
    const range = Math.hypot(to[0] - from[0], to[1] - from[1]);
    drawWedge(from, value(ue, "gnb_azimuth_deg"), range, 1.5, colour + (run.ues.length > MOST_NAMED ? "30" : "60"));
    drawWedge(to, value(ue, "ue_azimuth_deg"), 28, 9, colour);
  }

  function drawUe(ue) {
    const [x, y] = place(ue), [ex, ey] = place(ue, "estimate_");
    if (ue.body_m[0]) drawBody(ue, "#22222240");
    circle([x, y], 4);
    paint("#222", "#fff");
    if (value(ue, "outage") > 0) {
      circle([x, y], 10);
      paint(null, "#c00", 2);
    }
    pen.beginPath();
    for (const side of [-4, 4]) {
      pen.moveTo(ex - 4, ey - side);
      pen.lineTo(ex + 4, ey + side);
    }
    paint(null, value(ue, "estimate_age_s") > 1 ? "#d55e0050" : "#d55e00", 2);
    if (run.ues.length <= MOST_NAMED || ue === followed()) write(ue.name.slice(0, 30), x, y - 13);
  }

  function drawGnb(gnb, number) {
    const [x, y] = place(gnb);
    const shape = gnb.kind === "uav" ? [[0, -9], [8, 0], [0, 9], [-8, 0]] : [[0, -9], [8, 6], [-8, 6]];
    polygon(shape.map(([dx, dy]) => [x + dx, y + dy]));
    paint(run.colours[number], "#222");
    if (run.gnbs.length <= MOST_NAMED) write(gnb.name.slice(0, 30), x, y - 13);
  }

  function fillTable() {
    const shown = (number, digits) => (isNaN(number) ? "–" : number.toFixed(digits));
    const some = run.ues.length <= MOST_ROWS ? run.ues : run.ues.filter(present);
    const rows = [...new Set([followed(), ...some])].filter(Boolean).slice(0, MOST_ROWS).map((ue) => {
      const gnb = run.gnbs[value(ue, "serving")], row = document.createElement("tr");
      const link = !present(ue) ? "not present" : gnb ? gnb.name : "no link";
      const numbers = [["snr_db", 1], ["spectral_efficiency", 2], ["estimate_error_m", 2]];
      for (const text of [ue.name, link, ...numbers.map(([column, digits]) => shown(value(ue, column), digits))]) {
        row.insertCell().textContent = text;
      }
      return row;
    });
    element("now").tBodies[0].replaceChildren(...rows);
  }

  function draw() {
    const ratio = window.devicePixelRatio, target = followed(), ues = run.ues.filter(present);
    canvas.width = canvas.clientWidth * ratio;
    canvas.height = canvas.clientHeight * ratio;
    pen.scale(ratio, ratio);
    pen.lineJoin = "round";
    scale = zoom * Math.min(canvas.clientWidth / run.size_m[0], canvas.clientHeight / run.size_m[1]);
    if (target && present(target)) centre = [value(target, "x_m"), value(target, "y_m")];
    if (scale > 0) {
      drawScene();
      drawGrid();
    }
    run.gnbs.forEach((gnb, number) => drawTrack(gnb, "", frame, run.colours[number], 1));
    for (const ue of run.ues) drawTrack(ue, "", lastFrame, "#00000024", 1);
    for (const ue of ues) drawTrack(ue, "", frame, "#222", 1.6);
    for (const ue of ues) drawTrack(ue, "estimate_", frame, "#d55e00", 1);
    for (const blocker of run.blockers.filter(present)) drawBody(blocker, "#8c6d31");
    ues.forEach(drawBeams);
    ues.forEach(drawUe);
    run.gnbs.forEach(drawGnb);
    slider.value = frame;
    element("clock").textContent = `${times[frame].toFixed(times[lastFrame] < 1 ? 2 : 1)} s`;
    slider.setAttribute("aria-valuetext", element("clock").textContent);
    fillTable();
  }

  function setPlaying(on) {
    cancelAnimationFrame(playing);
    playing = null;
    element("play").textContent = on ? "Pause" : "Play";
    if (!on) return;
    if (frame === lastFrame) frame = 0;
    let time = times[frame], before = null;
    const tick = (now) => {
      time += ((now - (before ?? now)) / 1000) * element("speed").value;
      const drawn = before === null ? -1 : frame;
      before = now;
      while (frame < lastFrame && times[frame + 1] <= time) frame++;
      if (frame !== drawn) draw();
      if (frame === lastFrame) setPlaying(false);
      else playing = requestAnimationFrame(tick);
    };
    playing = requestAnimationFrame(tick);
  }

  const speeds = [0.2, 1, 5, 20, 100, 1000].filter((speed) => speed <= Math.max(times[lastFrame], 1));
  const usual = speeds.find((speed) => speed >= 1 && times[lastFrame] / speed <= 30) ?? speeds.at(-1);
  for (const speed of speeds) element("speed").add(new Option(`${speed}×`, speed, false, speed === usual));
  run.ues.forEach((ue, number) => element("follow").add(new Option(ue.name, number)));
  slider.max = lastFrame;

  const on = (id, event, action) => element(id).addEventListener(event, (details) => { action(details); draw(); });
  const zoomBy = (factor) => { zoom = Math.min(Math.max(zoom * factor, 1 / 16), 1024); };
  on("play", "click", () => setPlaying(playing === null));
  on("time", "input", () => { setPlaying(false); frame = +slider.value; });
  on("follow", "change", () => { if (followed()) zoom = Math.max(zoom, 4); });
  on("closer", "click", () => zoomBy(2));
  on("farther", "click", () => zoomBy(0.5));
  on("fit", "click", () => {
    [zoom, centre, element("follow").value] = [1, run.size_m.map((side) => side / 2), ""];
  });
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons !== 1) return;
    element("follow").value = "";
    centre = [centre[0] - event.movementX / scale, centre[1] + event.movementY / scale];
    draw();
  });
  window.addEventListener("resize", draw);
  draw();
})();
