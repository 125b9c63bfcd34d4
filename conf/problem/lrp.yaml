name: lrp
