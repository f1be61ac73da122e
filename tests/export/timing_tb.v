// Feeds an export its own vectors from a source that cannot wait: BURST words every PERIOD clocks, from
// START on. With 0, a sample is always on offer. It prints the wait after reset, the longest stall, the most samples
// waiting, and the clocks that the last LAST_SAMPLES took.
module top_tb;
    reg [15:0] inputs[0:$vectors-1];
    integer BURST, START, SAMPLES, LAST_SAMPLES, file, arrived;
    real PERIOD;
    initial begin  // from a file, so that one build serves every pace
        $$readmemh("top_input.hex", inputs);
        file = $$fopen("pace.txt", "r");
        if ($$fscanf(file, "%d %d %d %d %f", BURST, START, SAMPLES, LAST_SAMPLES, PERIOD) != 5) $$stop;
        arrived = PERIOD == 0 ? SAMPLES : START == 0 ? BURST : 0;
    end

    reg aclk = 0, aresetn = 0;
    always #5 aclk = ~aclk;
    integer clocks = 0, taken = 0, stall = 0;
    integer first_taken = 0, longest_stall = 0, most_waiting = 0, last_started = 0;
    wire ready;
    top filter (
        .aclk(aclk), .aresetn(aresetn), $controls
        .s_axis_tdata(inputs[taken % $vectors]), .s_axis_tvalid(taken < arrived), .s_axis_tready(ready),
        .m_axis_tready(1'b1)
    );

    always @(posedge aclk) begin
        aresetn <= 1;
        if (aresetn) begin
            clocks <= clocks + 1;
            if (PERIOD > 0 && clocks + 1 >= START + arrived / BURST * PERIOD) arrived <= arrived + BURST;
            if (arrived - taken > most_waiting) most_waiting <= arrived - taken;
            stall <= ready || taken == 0 ? 0 : stall + 1;
            if (stall > longest_stall) longest_stall <= stall;
            if (taken < arrived && ready) begin
                taken <= taken + 1;
                if (taken == 0) first_taken <= clocks;
                if (taken == SAMPLES - 1 - LAST_SAMPLES) last_started <= clocks;
                if (taken == SAMPLES - 1) begin
                    $$display("%0d %0d %0d %0d", first_taken, longest_stall, most_waiting, clocks - last_started);
                    $$finish;
                end
            end
        end
    end
endmodule
