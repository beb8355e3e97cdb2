# SPDX-License-Identifier: GPL-2.0
#
# Draws the scenario "picture" from the *.series files in the current folder.

set terminal svg size 860,480 dynamic font "sans-serif,13" background "white"
set output "latency.svg"
set encoding utf8
set multiplot

subjects = "reb mptcp-bbr tcp-bbr"
titles = "'REB, deadline 50 ms' 'MPTCP with BBR' 'TCP with BBR'"
colours = "#0b6e4f #b85c00 #3b5bab"

set lmargin at screen 0.09
set rmargin at screen 0.98
set xrange [0:20]
set yrange [15:3000]
set logscale y
set ytics (20, 50, 200, 1000) nomirror scale 0
set xtics 5 nomirror out scale 0.5 format ""
set grid ytics linetype 1 linecolor "#d8d8d8"
set border 1 linecolor "#666666"
unset key
set object 1 rectangle from 3, graph 0 to 11, graph 1 behind fillcolor "#f3ecd9" fillstyle noborder
set object 2 rectangle from 15, graph 0 to 20, graph 1 behind fillcolor "#f6e0e0" fillstyle noborder
set label 1 "5% loss on both uplinks" at 7, graph 1.13 center
set label 2 "the fastest uplink is cut" at 17.5, graph 1.13 center
set label 3 "one-way latency in ms, on a log scale" at screen 0.018, 0.52 center rotate

do for [i = 1:3] {
	file = "picture.".word(subjects, i).".series"
	set tmargin at screen 1.22 - 0.29 * i
	set bmargin at screen 0.97 - 0.29 * i
	set label 4 word(titles, i) at graph 0.005, 0.94 front textcolor rgb word(colours, i)
	if (i == 3) {
		set xtics format "%g s"
	}
	if (system("test -s ".file." && echo yes") eq "yes") {
		last = real(system("tail -n 1 ".file." | cut -d' ' -f1"))
		set label 5 (last < 19 ? "nothing more arrives" : "") at 17.5, 100 center
		plot file with lines linewidth 1.2 linecolor rgb word(colours, i)
	}
	unset for [label = 1:3] label label
}
unset multiplot
