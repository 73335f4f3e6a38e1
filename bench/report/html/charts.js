// Draws each .chart from the JSON inside it; charts.go has the fields.
(() => {
  const colours = ["#2563c9", "#e07b16", "#0f9488", "#8b4fd0", "#c9407f", "#5f8f1a", "#1c9fd4", "#8a6240", "#55627a", "#b59a00"];
  const red = "#c22f3a", soft = "#5a6779", printWidth = 680;
  const font = "12px " + getComputedStyle(document.body).fontFamily;
  const number = x => x.toLocaleString("en", x >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
  const compact = x => x.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
  const two = n => String(Math.floor(n)).padStart(2, "0");
  const clock = s => s >= 3600 ? `${Math.floor(s / 3600)}:${two(s / 60 % 60)}:${two(s % 60)}` : `${Math.floor(s / 60)}:${two(s % 60)}`;

  const axes = {
    percentile: { incrs: [1, 2, 3], label: x => +(100 - 100 / 10 ** x).toFixed(Math.max(0, Math.ceil(x) - 1)) + " %" },
    time: { incrs: [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 604800], label: clock },
    groups: { incrs: [1, 10, 100, 1e3, 1e4, 1e5].flatMap(n => [n, 2 * n, 5 * n]), label: x => number(x) + " groups" },
  };

  // A time covers the interval before it, and a load reaches halfway to its neighbours.
  function shade(u, chart) {
    const { ctx, bbox } = u, at = x => u.valToPos(x, "x", true), bad = new Set(chart.bad);
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.fillStyle = red + "1c";
    chart.x.forEach((x, i) => {
      if (!bad.has(x)) return;
      const before = chart.x[i - 1] ?? 0, after = chart.x[i + 1] ?? 2 * x;
      const [from, to] = (chart.axis == "time" ? [before, x] : [(before + x) / 2, (x + after) / 2]).map(at).map(Math.round);
      ctx.fillRect(from, bbox.top, to - from, bbox.height);
    });
    if (chart.mark) {
      ctx.fillStyle = soft;
      ctx.fillRect(at(chart.mark), bbox.top, devicePixelRatio, bbox.height);
      ctx.textAlign = "right";
      ctx.textBaseline = "top";
      ctx.fillText("capacity ", at(chart.mark), bbox.top + 6 * devicePixelRatio);
    }
    ctx.restore();
  }

  function logRange(u, least, most) {
    if (least == null) return [1, 10];
    return [10 ** Math.floor(Math.log10(least)), 10 ** (Math.floor(Math.log10(most)) + 1)];
  }

  function draw(box) {
    const chart = JSON.parse(box.firstElementChild.textContent), axis = axes[chart.axis], isTime = chart.axis == "time";
    const style = { stroke: soft, font, grid: { stroke: "#e9edf2", width: 1 }, ticks: { show: false } };
    const unit = chart.unit == "/s" ? "/s" : " " + chart.unit;
    const isDecade = y => Math.abs(Math.log10(y) - Math.round(Math.log10(y))) < 1e-9;
    return new uPlot({
      width: box.clientWidth, height: chart.height, padding: [10, 32, 0, 0],
      cursor: { y: false, drag: { x: isTime }, sync: isTime ? { key: "time", setSeries: false } : undefined },
      scales: {
        x: { time: false, range: (u, least, most) => chart.axis == "groups" ? [0, most * 1.05] : least == most ? [0, most + 1] : [least, most] },
        y: chart.log ? { distr: 3, range: logRange } : { range: (u, least, most) => [0, most * 1.15 || 1] },
      },
      axes: [
        { ...style, size: 28, space: 70, incrs: axis.incrs, values: (u, xs) => xs.map(axis.label) },
        {
          ...style, size: 66, space: 26, values: (u, ys) => ys.map(y => y == null ? "" : chart.unit == "ms" && y >= 1000 ? y / 1000 + " s" : compact(y) + unit),
          filter: (u, ys) => ys.map(y => !chart.log || isDecade(y) ? y : null),
          grid: { ...style.grid, filter: (u, ys) => ys.map(y => !chart.log || isDecade(y) ? y : null) },
        },
      ],
      series: [
        { label: " ", value: (u, x) => x == null ? "" : axis.label(x) },
        ...chart.lines.map(line => {
          const stroke = line.colour < 0 ? red : colours[line.colour % colours.length];
          // A point with no neighbour has no line to show it.
          const alone = line.y.flatMap((y, i) => y != null && line.y[i - 1] == null && line.y[i + 1] == null ? [i] : []);
          return {
            label: line.label, show: !line.hidden, stroke, width: line.dashed ? 1.25 : 2, dash: line.dashed ? [5, 4] : [],
            fill: line.colour < 0 ? red + "22" : undefined, value: (u, y) => y == null ? "" : number(y) + unit,
            points: { show: chart.axis == "groups" && !line.dashed, filter: chart.axis == "groups" ? null : () => alone.length ? alone : null, size: 6, fill: stroke },
          };
        }),
      ],
      legend: { markers: { dash: (u, i) => chart.lines[i - 1]?.dashed ? "dashed" : "solid" } },
      hooks: { drawAxes: [u => shade(u, chart)] },
    }, [chart.x, ...chart.lines.map(line => line.y)], box);
  }

  const plots = [...document.querySelectorAll(".chart")].map(draw);
  const fit = width => plots.forEach(u => u.setSize({ width: width || u.root.parentNode.clientWidth, height: u.height }));
  fit(); // the page may have gained a scroll bar
  addEventListener("resize", () => fit());
  addEventListener("beforeprint", () => fit(printWidth));
  addEventListener("afterprint", () => fit());
})();
